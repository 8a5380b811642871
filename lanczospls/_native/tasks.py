"""A parallel loop inside compiled code, shared with ordinary Python threads.

A kernel posts numbered tasks on a *board*, a small integer array, and works through them.
Helper threads that watch the board claim tasks too, so a hand-off takes no lock, no system
call and no GIL. Each task writes its own output, so it does not matter who runs it, or
whether any helper turns up.

It stays because a fit of IMDB takes 1.35 times as long on a thread pool, and 1.85 times with
``prange`` on numba's workqueue. On OpenMP or TBB ``prange`` is about as fast, but GNU OpenMP ends
a forked child, and TBB is a separate install. See benchmarks/native.py.
"""

import ctypes
import platform
import sys
from collections.abc import Callable

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._support.numerics import Array
from .compiler import Builder, Code, Context, Kind, Signature, Typer, Value, Values, inner, kernel
from .errors import TaskError

_UNCLAIMED, _UNFINISHED, _FAILED, _FUNCTION, _ARGUMENTS, _N_TASKS = _SLOTS = range(6)
PATIENCE = 30_000  # spins before a wait is long: a millisecond, more than Python between kernels
_SPINS_PER_YIELD = 256  # some microseconds, so that the system call is a small part of a wait

_INT64 = ir.IntType(64)
_TASK_FUNCTION = ir.FunctionType(_INT64, [_INT64, _INT64])  # gives 1 if the task raised


def _system_call(name: str, signature: Signature) -> Callable[..., None]:
    """ctypes finds the function, because it raises for a missing one where LLVM would abort."""
    library = ctypes.CDLL("kernel32" if sys.platform == "win32" else None)
    address = ctypes.cast(getattr(library, name), ctypes.c_void_p).value
    binding.add_symbol(f"lanczospls_{name}", address)
    return types.ExternalFunction(f"lanczospls_{name}", signature)


if sys.platform == "win32":
    _yield_core = _system_call("SwitchToThread", types.int32())
    _sleep, _NAP = _system_call("Sleep", types.void(types.uint32)), 1  # ms, the least there is
else:
    _yield_core = _system_call("sched_yield", types.int32())
    _sleep, _NAP = _system_call("usleep", types.int32(types.uint32)), 20  # µs


def new_board() -> Array:
    return np.zeros(len(_SLOTS), dtype=np.int64)


def has_work(board: Array) -> bool:
    return bool(board[_UNCLAIMED] > 0)


def _slot(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
    board = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(board.data, [args[1]])


@intrinsic
def _read(_: Typer, board: Kind, slot: Kind) -> Code:
    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return builder.load_atomic(_slot(context, builder, signature, args), "acquire", 8)

    return types.int64(board, types.int64), generate


@intrinsic
def _add(_: Typer, board: Kind, slot: Kind, amount: Kind) -> Code:
    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        builder.atomic_rmw("add", _slot(context, builder, signature, args), args[2], "acq_rel")

    return types.none(board, types.int64, types.int64), generate


@intrinsic
def _exchange(_: Typer, board: Kind, slot: Kind, old: Kind, new: Kind) -> Code:
    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        address = _slot(context, builder, signature, args)
        return builder.extract_value(builder.cmpxchg(address, *args[2:], "acq_rel", "acquire"), 1)

    return types.boolean(board, types.int64, types.int64, types.int64), generate


@intrinsic
def _call(_: Typer, function: Kind, arguments: Kind, task: Kind) -> Code:
    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> Value:
        return builder.call(builder.inttoptr(args[0], _TASK_FUNCTION.as_pointer()), args[1:])

    return types.int64(types.int64, types.int64, types.int64), generate


@intrinsic
def _pause(_: Typer) -> Code:
    def generate(context: Context, builder: Builder, signature: Signature, args: Values) -> None:
        if platform.machine().lower() in ("x86_64", "amd64"):
            kind, name = ir.FunctionType(ir.VoidType(), []), "llvm.x86.sse2.pause"
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.none(), generate


@inner
def _relax(spins: int) -> None:
    """Wait a moment. Now and then offer the core to another thread, and in a long wait sleep."""
    if spins > PATIENCE:
        _sleep(np.uint32(_NAP))
    elif spins % _SPINS_PER_YIELD == 0:
        _yield_core()
    else:
        _pause()


@inner
def _work(board: Array) -> bool:
    """Run tasks until none is unclaimed. Returns whether there were any."""
    worked = False
    while True:
        left = _read(board, _UNCLAIMED)
        if left <= 0:
            return worked
        if _exchange(board, _UNCLAIMED, left, left - 1):
            # The job cannot end, nor these slots change, while this task is unfinished.
            if _call(board[_FUNCTION], board[_ARGUMENTS], board[_N_TASKS] - left):
                board[_FAILED] = 1
            _add(board, _UNFINISHED, -1)
            worked = True


@inner
def _post(board: Array, n_tasks: int, function: int, arguments: int) -> None:
    board[_FUNCTION], board[_ARGUMENTS], board[_N_TASKS] = function, arguments, n_tasks
    _add(board, _UNFINISHED, n_tasks)
    _add(board, _UNCLAIMED, n_tasks)
    _work(board)
    spins = 0
    while _read(board, _UNFINISHED) > 0:
        spins += 1
        _relax(spins)
    if board[_FAILED]:
        board[_FAILED] = 0
        raise TaskError("A task of a lanczospls kernel failed. This is a bug; please report it.")


@kernel
def serve(board: Array, patience: int) -> None:
    """Help with whatever is posted, and return once the board has been quiet for so many spins."""
    spins = 0
    while spins < patience:
        spins = 1 if _work(board) else spins + 1
        _relax(spins)


def _link(context: Context, function: object, kinds: tuple[Kind, ...]) -> tuple[object, Signature]:
    """Compile a function into the kernel that is being built, and return how to call it."""
    dispatcher = types.Dispatcher(function)
    signature = dispatcher.get_call_type(context.typing_context, kinds, {})
    compiled = dispatcher.dispatcher.overloads[signature.args]
    context.add_linking_libs([compiled.library])
    return compiled.fndesc, signature


def parallel(body: Callable[..., None]) -> Callable[[Array, int, tuple[object, ...]], None]:
    """Turn ``body(task, *arguments)`` into ``run(board, n_tasks, arguments)`` for kernels."""
    compiled_body = inner(body)

    @intrinsic
    def run(_: Typer, board: Kind, n_tasks: Kind, arguments: Kind) -> Code:
        arguments = types.Tuple([types.unliteral(kind) for kind in arguments])

        def generate(
            context: Context, builder: Builder, signature: Signature, args: Values
        ) -> None:
            packed = cgutils.alloca_once_value(builder, args[2])
            entry = ir.Function(builder.module, _TASK_FUNCTION, builder.module.get_unique_name("t"))
            entry.linkage = "internal"
            inside = ir.IRBuilder(entry.append_basic_block())
            unpacked = inside.load(inside.inttoptr(entry.args[0], args[2].type.as_pointer()))
            values = [entry.args[1], *cgutils.unpack_tuple(inside, unpacked, len(arguments))]
            # A helper has no numba frame to raise in, so only this private call will do.
            task = _link(context, compiled_body, (types.int64, *arguments))
            status = context.call_internal_no_propagate(inside, *task, values)[0]
            inside.ret(inside.zext(status.is_error, _INT64))

            job = [*args[:2], builder.ptrtoint(entry, _INT64), builder.ptrtoint(packed, _INT64)]
            context.call_internal(builder, *_link(context, _post, (board, *[types.int64] * 3)), job)

        return types.none(board, types.int64, arguments), generate

    return run


@inner
def share(task: int, n_tasks: int, length: int, multiple: int) -> tuple[int, int]:
    """A task's part of ``range(length)``. Every part starts at a multiple of ``multiple``."""
    units = (length + multiple - 1) // multiple
    start = units * task // n_tasks * multiple
    return min(start, length), min(units * (task + 1) // n_tasks * multiple, length)
