"""The two inner loops of all dense work: four lines times a vector, and the reverse.

A *line* is a row or a column, whichever lies closer together in memory. A matrix is the tuple
``(data, starts, step, along, across)``:

- ``data``: an array of any real type that begins at element (0, 0), or that element alone;
- ``starts``: the distance between lines, or an array with the offset of each;
- ``step``: the distance between a line's elements, or None where they are adjacent;
- ``along``, ``across``: what to subtract at each position, and from each line; or None.

numba compiles one version for each combination of types, without the branches on None.
"""

from typing import TypeAlias

from .._support.numerics import Array
from .compiler import inlined
from .simd import (
    LANES,
    Lanes,
    fma,
    load,
    load_one,
    load_strided,
    nth,
    prefetch,
    splat,
    store,
    total,
)

Step: TypeAlias = int | None  # a distance in elements, where None selects the simpler code
Center: TypeAlias = Array | None
Dense: TypeAlias = tuple[Array, int | Array, Step, Center, Center]
Line: TypeAlias = tuple[int, float]  # its offset and its centre
Group: TypeAlias = tuple[Line, ...]
Four: TypeAlias = tuple[float, ...]  # a number for each line of a group
Wide: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]  # lanes for each line of a group
Three: TypeAlias = tuple[Array, Array, Array]
Ahead: TypeAlias = tuple[int, int, int]  # see `stream_ahead`

GROUP = 4  # lines taken together, which share each load of the vector
_STREAM_AHEAD = 2048  # bytes: about what a core reads while memory answers
_RUN = 256 * LANES  # positions that are summed apart: see `numerics.RUN`


@inlined
def _entry(values: Center, index: int) -> float:
    return 0.0 if values is None else values[index]


@inlined
def _line(matrix: Dense, line: int, last: int) -> Line:
    """A line's offset and centre. Lines past the last repeat it, so groups need no remainder."""
    line = min(line, last)
    return nth(matrix[1], line), _entry(matrix[4], line)


@inlined
def _lanes_of(
    data: Array, step: Step, along: Center, across: Center, line: Line, j: int, ahead: Step
) -> Lanes:
    if step is None:
        x = load(data, line[0] + j)
        if ahead is not None:
            prefetch(data, line[0] + j + ahead)
    else:
        x = load_strided(data, line[0] + j * step, step)
    if along is not None:
        x = x - load(along, j)
    if across is not None:
        x = x - splat(line[1])
    return x


@inlined
def _lanes(matrix: Dense, line: Line, j: int, ahead: Step) -> Lanes:
    return _lanes_of(matrix[0], matrix[2], matrix[3], matrix[4], line, j, ahead)


@inlined
def _offset(step: Step, j: int) -> int:
    return j if step is None else j * step


@inlined
def _scalar(matrix: Dense, line: Line, j: int) -> float:
    x = load_one(matrix[0], line[0] + _offset(matrix[2], j))
    return x - _entry(matrix[3], j) - line[1]


@inlined
def spaced_group(matrix: Dense, first: int, gap: int, stop: int) -> Group:
    """Four lines from ``first`` on, ``gap`` apart, none at or past ``stop``."""
    last = stop - 1
    a, b = _line(matrix, first, last), _line(matrix, first + gap, last)
    return a, b, _line(matrix, first + 2 * gap, last), _line(matrix, first + 3 * gap, last)


@inlined
def group(matrix: Dense, first: int, stop: int) -> Group:
    return spaced_group(matrix, first, 1, stop)


@inlined
def distance(matrix: Dense, first: int, count: int, stop: int) -> int:
    """From a line to the one ``count`` later, for the loops below to prefetch."""
    return _line(matrix, first + count, stop - 1)[0] - nth(matrix[1], first)


@inlined
def _group_lanes(matrix: Dense, lines: Group, j: int, ahead: Step, squared: bool) -> Wide:
    xa, xb = _lanes(matrix, lines[0], j, ahead), _lanes(matrix, lines[1], j, ahead)
    xc, xd = _lanes(matrix, lines[2], j, ahead), _lanes(matrix, lines[3], j, ahead)
    return (xa * xa, xb * xb, xc * xc, xd * xd) if squared else (xa, xb, xc, xd)


@inlined
def _accumulate(x: Wide, factor: Lanes, sums: Wide) -> Wide:
    a, b = fma(x[0], factor, sums[0]), fma(x[1], factor, sums[1])
    return a, b, fma(x[2], factor, sums[2]), fma(x[3], factor, sums[3])


@inlined
def _totals(
    matrix: Dense, lines: Group, rest: int, high: int, v: Array, sums: Wide, squared: bool
) -> Four:
    """Add up the lanes, and the positions from ``rest`` on, which fill no vector."""
    za, zb, zc, zd = total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3])
    for j in range(rest, high):
        a, b = _scalar(matrix, lines[0], j), _scalar(matrix, lines[1], j)
        c, d = _scalar(matrix, lines[2], j), _scalar(matrix, lines[3], j)
        if squared:
            a, b, c, d = a * a, b * b, c * c, d * d
        za, zb, zc, zd = za + a * v[j], zb + b * v[j], zc + c * v[j], zd + d * v[j]
    return za, zb, zc, zd


@inlined
def dot(
    matrix: Dense, lines: Group, low: int, high: int, v: Array, ahead: Step, squared: bool
) -> Four:
    """The products of four lines, or of their squares, with ``v`` over ``low:high``."""
    zero, rest = splat(0.0), high - (high - low) % LANES
    sums = (zero, zero, zero, zero)
    for first in range(low, rest, _RUN):
        run = (zero, zero, zero, zero)
        for j in range(first, min(first + _RUN, rest), LANES):
            run = _accumulate(_group_lanes(matrix, lines, j, ahead, squared), load(v, j), run)
        sums = (sums[0] + run[0], sums[1] + run[1], sums[2] + run[2], sums[3] + run[3])
    return _totals(matrix, lines, rest, high, v, sums, squared)


@inlined
def dot_three(
    matrix: Dense, lines: Group, low: int, high: int, V: Three, ahead: Step
) -> tuple[Four, ...]:
    """`dot` for three vectors, which share each load of the lines."""
    zero, rest = splat(0.0), high - (high - low) % LANES
    first = second = third = (zero, zero, zero, zero)
    for j in range(low, rest, LANES):
        x = _group_lanes(matrix, lines, j, ahead, False)
        first = _accumulate(x, load(V[0], j), first)
        second = _accumulate(x, load(V[1], j), second)
        third = _accumulate(x, load(V[2], j), third)
    return (
        _totals(matrix, lines, rest, high, V[0], first, False),
        _totals(matrix, lines, rest, high, V[1], second, False),
        _totals(matrix, lines, rest, high, V[2], third, False),
    )


@inlined
def _add_lanes(x: Wide, u: Four, out: Array, j: int) -> None:
    terms = fma(x[2], splat(u[2]), x[3] * splat(u[3]))
    store(out, j, load(out, j) + fma(x[0], splat(u[0]), fma(x[1], splat(u[1]), terms)))


@inlined
def _add_rest(
    matrix: Dense, lines: Group, low: int, high: int, u: Four, out: Array, squared: bool
) -> int:
    """Do the positions that fill no vector, and return where they begin."""
    rest = high - (high - low) % LANES
    for j in range(rest, high):
        terms = 0.0
        for r in range(GROUP):
            x = _scalar(matrix, lines[r], j)
            terms += (x * x if squared else x) * u[r]
        out[j] += terms
    return rest


@inlined
def add(
    matrix: Dense,
    lines: Group,
    low: int,
    high: int,
    u: Four,
    out: Array,
    ahead: Step,
    squared: bool,
) -> None:
    """Add four lines, or their squares, times the four numbers ``u`` to ``out[low:high]``."""
    for j in range(low, _add_rest(matrix, lines, low, high, u, out, squared), LANES):
        _add_lanes(_group_lanes(matrix, lines, j, ahead, squared), u, out, j)


@inlined
def add_three(
    matrix: Dense, lines: Group, low: int, high: int, U: tuple[Four, ...], outs: Three, ahead: Step
) -> None:
    """`add` for three sets of numbers and three outputs."""
    for f in range(3):
        rest = _add_rest(matrix, lines, low, high, U[f], outs[f], False)
    for j in range(low, rest, LANES):
        x = _group_lanes(matrix, lines, j, ahead, False)
        _add_lanes(x, U[0], outs[0], j)
        _add_lanes(x, U[1], outs[1], j)
        _add_lanes(x, U[2], outs[2], j)


@inlined
def add_after_dot(matrix: Dense, lines: Group, u: Four, out: Array, ahead: int) -> None:
    """`add` for whole lines that were just read: from their ends, which are nearest in cache.

    Memory is idle meanwhile, so it fetches the first quarter of the next lines. More than that
    would push these out of the cache.
    """
    rest = _add_rest(matrix, lines, 0, len(out), u, out, False)
    for j in range(rest - LANES, -1, -LANES):
        _add_lanes(_group_lanes(matrix, lines, j, ahead + ((rest - j) >> 2) - j, False), u, out, j)


@inlined
def stream_ahead(matrix: Dense, line: int, stop: int, length: int) -> Ahead:
    """How far ahead to prefetch: ``near`` up to the position ``turn``, then ``far``, a line on."""
    count, rest = divmod(_STREAM_AHEAD // matrix[0].itemsize, length)
    near = distance(matrix, line, count, stop) + rest
    return near, length - rest, distance(matrix, line, count + 1, stop) + rest - length


@inlined
def dot_while_adding(
    matrix: Dense, lines: Group, v: Array, earlier: Group, u: Four, out: Array, ahead: Ahead
) -> Four:
    """`dot` of whole lines and `add` of the ``earlier`` ones in one loop, so memory never idles."""
    zero, (near, turn, far) = splat(0.0), ahead
    sums, rest = (zero, zero, zero, zero), _add_rest(matrix, earlier, 0, len(v), u, out, False)
    for j in range(0, rest, LANES):
        x = _group_lanes(matrix, lines, j, near if j < turn else far, False)
        sums = _accumulate(x, load(v, j), sums)
        _add_lanes(_group_lanes(matrix, earlier, j, None, False), u, out, j)
    return _totals(matrix, lines, rest, len(v), v, sums, False)


@inlined
def four(values: Array, first: int, stop: int) -> Four:
    """The multipliers of a group: zero for the lines that only fill it up."""
    return (
        values[first],
        values[first + 1] if first + 1 < stop else 0.0,
        values[first + 2] if first + 2 < stop else 0.0,
        values[first + 3] if first + 3 < stop else 0.0,
    )
