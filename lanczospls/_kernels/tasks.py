"""A parallel loop inside compiled code, shared with ordinary Python threads.

A kernel posts numbered tasks on a *board*, a small integer array, and works through them.
Helper threads that watch the board claim tasks too, so a hand-off takes no lock, no system
call and no GIL. Each task writes its own output, so it does not matter who runs it, or
whether any helper turns up. numba's own ``parallel=True`` would abort the process when
entered from two threads, or after a fork.
"""

import platform
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compiler import inner, kernel

_UNCLAIMED, _UNFINISHED, _FUNCTION, _ARGUMENTS, _N_TASKS = range(5)
_IDLE_SPINS = 30_000  # about a millisecond: longer than the Python between two kernels
_SPINS_PER_YIELD = 256

_INT64 = ir.IntType(64)
_TASK_FUNCTION = ir.FunctionType(ir.VoidType(), [_INT64, _INT64])


def _slot(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    board = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(board.data, [args[1]])


@intrinsic
def _read(_: Any, board: Any, slot: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_slot(context, builder, signature, args), "acquire", 8)

    return types.int64(board, types.int64), generate


@intrinsic
def _add(_: Any, board: Any, slot: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.atomic_rmw("add", _slot(context, builder, signature, args), args[2], "acq_rel")

    return types.none(board, types.int64, types.int64), generate


@intrinsic
def _exchange(_: Any, board: Any, slot: Any, old: Any, new: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _slot(context, builder, signature, args)
        return builder.extract_value(builder.cmpxchg(address, *args[2:], "acq_rel", "acquire"), 1)

    return types.boolean(board, types.int64, types.int64, types.int64), generate


@intrinsic
def _call(_: Any, function: Any, arguments: Any, task: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.call(builder.inttoptr(args[0], _TASK_FUNCTION.as_pointer()), args[1:])

    return types.none(types.int64, types.int64, types.int64), generate


@intrinsic
def _relax(_: Any, spins: Any) -> Any:
    """Wait a moment, and now and then offer the core to another thread."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def call(name: str, result: Any) -> None:
            kind = ir.FunctionType(result, [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

        if platform.machine().lower() in ("x86_64", "amd64"):
            call("llvm.x86.sse2.pause", ir.VoidType())
        if sys.platform != "win32":
            phase = builder.urem(args[0], _INT64(_SPINS_PER_YIELD))
            with builder.if_then(cgutils.is_null(builder, phase)):
                call("sched_yield", ir.IntType(32))

    return types.none(types.int64), generate


@inner
def _work(board: Any) -> bool:
    """Run tasks until none is unclaimed. Returns whether there were any."""
    worked = False
    while True:
        left = _read(board, _UNCLAIMED)
        if left <= 0:
            return worked
        if _exchange(board, _UNCLAIMED, left, left - 1):
            # The job cannot end, nor these slots change, while this task is unfinished.
            _call(board[_FUNCTION], board[_ARGUMENTS], board[_N_TASKS] - left)
            _add(board, _UNFINISHED, -1)
            worked = True


@inner
def _post(board: Any, n_tasks: int, function: int, arguments: int) -> None:
    board[_FUNCTION], board[_ARGUMENTS], board[_N_TASKS] = function, arguments, n_tasks
    _add(board, _UNFINISHED, n_tasks)
    _add(board, _UNCLAIMED, n_tasks)
    _work(board)
    spins = 0
    while _read(board, _UNFINISHED) > 0:
        spins += 1
        _relax(spins)


@kernel
def serve(board: Any) -> None:
    """Help with whatever is posted, and return once the board has been quiet for a while."""
    spins = 0
    while spins < _IDLE_SPINS:
        spins = 1 if _work(board) else spins + 1
        _relax(spins)


def _call_compiled(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> None:
    dispatcher = types.Dispatcher(function)
    signature = dispatcher.get_call_type(context.typing_context, tuple(kinds), {})
    compiled = function.overloads[signature.args]
    context.add_linking_libs([compiled.library])
    context.call_internal_no_propagate(builder, compiled.fndesc, signature, values)


def parallel(body: Callable[..., None]) -> Any:
    """Turn ``body(task, *arguments)`` into ``run(board, n_tasks, arguments)`` for kernels."""
    compiled_body = inner(body)

    @intrinsic
    def run(_: Any, board: Any, n_tasks: Any, arguments: Any) -> Any:
        arguments = types.Tuple([types.unliteral(kind) for kind in arguments])

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            packed = cgutils.alloca_once_value(builder, args[2])
            entry = ir.Function(builder.module, _TASK_FUNCTION, builder.module.get_unique_name("t"))
            entry.linkage = "internal"
            inside = ir.IRBuilder(entry.append_basic_block())
            unpacked = inside.load(inside.inttoptr(entry.args[0], args[2].type.as_pointer()))
            values = [entry.args[1], *cgutils.unpack_tuple(inside, unpacked, len(arguments))]
            _call_compiled(context, inside, compiled_body, (types.int64, *arguments), values)
            inside.ret_void()

            job = [*args[:2], builder.ptrtoint(entry, _INT64), builder.ptrtoint(packed, _INT64)]
            _call_compiled(context, builder, _post, (board, *[types.int64] * 3), job)

        return types.none(board, types.int64, arguments), generate

    return run


@inner
def share(task: int, n_tasks: int, length: int, multiple: int) -> tuple[int, int]:
    """A task's part of ``range(length)``. Every part starts at a multiple of ``multiple``."""
    units = (length + multiple - 1) // multiple
    start = units * task // n_tasks * multiple
    return min(start, length), min(units * (task + 1) // n_tasks * multiple, length)
