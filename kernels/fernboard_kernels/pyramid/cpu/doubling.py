"""`transform.double`, down a column of vectors.

A row is first doubled across: its means into *lows*, and its V into *highs*. The lows of three
rows, and the middle one's highs, then give two rows of the finer level.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.cpu.products import high_product
from fernboard_kernels.pyramid.transform import SLOPE
from fernboard_kernels.simd import Memory, Value, Variable, join, native_lanes, span

Pair = tuple[Value, Value]  # the even columns, and the odd ones
CARRIED = 6  # vectors that a turn leaves the next: the lows of two rows, and the highs of one
BESIDE = (-1, 0, 1)


class Nodes(NamedTuple):
    """A vector of nodes. The lists have the vectors that start `BESIDE` it."""

    means: list[Value]
    h: Value
    v: list[Value]
    d: Value


def held(samples: Value) -> Value:
    return samples.clamp(-SAMPLE_LIMIT, SAMPLE_LIMIT)


def _across(values: list[Value], details: Value, slope: Value) -> Pair:
    left, own, right = values
    half = high_product(left - right, slope) + details
    return own + half, own - half


def double_column(
    nodes: Callable[[Value], Nodes], rows: Value, ends: tuple[Value, Value], carry: Memory,
    slope: Value,
) -> Iterator[tuple[Value, list[Pair]]]:  # fmt: skip
    """Loop down a column, and finish each row in the turn of the next. `slope` is twice the scale.

    It yields the row, from -1, and the two finer ones that it makes, which are not yet held. `ends`
    says whether the first row is the level's, and whether the last is, which is then finished too.
    """
    lanes, topmost = native_lanes(), ends[0].choose(0, rows.like(-1))
    state = [Variable(carry.load(n * lanes, lanes)) for n in range(CARRIED)]

    def finished(earlier: list[Value], lows: Sequence[Value]) -> list[Pair]:
        columns = []
        for parity, below in enumerate(lows):
            above, low, high = earlier[parity::2]
            half = high_product(above.saturating_subtract(below), slope).saturating_add(high)
            columns.append((low.saturating_add(half), low.saturating_subtract(half)))
        return list(zip(*columns, strict=True))

    for turn in span(0, rows):
        own = nodes(turn)
        lows, highs = _across(own.means, own.h, slope), _across(own.v, own.d, slope)
        with (turn == topmost).holds(likely=False):
            for variable, low in zip(state[2:4], lows, strict=True):
                variable.set(low)
            carry.store(0, lows[0])  # to no end but that LLVM keeps the branch, and does not blend
        earlier = [each.get() for each in state]
        for variable, value in zip(state, (*earlier[2:4], *lows, *highs), strict=True):
            variable.set(value)
        yield turn - 1, finished(earlier, lows)
    earlier = [each.get() for each in state]
    with ends[1].branches() as (ending, carrying):
        with ending:
            yield rows - 1, finished(earlier, earlier[2:4])
        with carrying:
            carry.store(0, join(earlier[:4]))
            carry.store(4 * lanes, join(earlier[4:]))


def upscale_row(rows: list[Memory], width: Value) -> Iterator[tuple[Value, list[Pair]]]:
    """Do the same for the middle one of three rows that have no details, and hold the result."""
    lanes = native_lanes()

    def doubled(before: Value, own: Value, after: Value) -> Pair:
        half = high_product(before - after, 2 * SLOPE)
        return own + half, own - half

    for x in span(0, width, lanes):
        lows = [doubled(*(row.load(x + step, lanes) for step in BESIDE)) for row in rows]
        columns = map(doubled, *lows)
        yield x, [(held(even), held(odd)) for even, odd in zip(*columns, strict=True)]
