"""`transform.double`, a row of nodes at a time.

A row is first doubled across, into *lows*: its even and its odd columns, in rows of their own. The
lows of three rows, and the middle one's other details, then give two rows of the finer level.
"""

from collections.abc import Iterator

from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.cpu.tiles import high_product
from fernboard_kernels.pyramid.transform import SLOPE
from fernboard_kernels.simd import INT16, Memory, Value, join, native_lanes, span

Pair = tuple[Value, Value]  # the even columns, and the odd ones


def held(samples: Value) -> Value:
    return samples.clamp(-SAMPLE_LIMIT, SAMPLE_LIMIT)


def _across(means: Memory, details: Memory, x: Value, slope: Value) -> Pair:
    lanes = native_lanes()
    left, own, right = (means.load(x + step, lanes) for step in (-1, 0, 1))
    half = high_product(left - right, slope) + details.load(x, lanes)
    return own + half, own - half


def start_row(means: Memory, across: Memory, lows: Memory, width: Value, slope: Value) -> None:
    """Write a row's lows. `slope` is twice the scale."""
    for x in span(0, width, native_lanes()):
        lows.store(x * 2, join(_across(means, across, x, slope)))


def double_row(
    means: Memory, details: list[Memory], oldest: Memory, latest: Memory, spent: list[Memory],
    width: Value, slope: Value,
) -> Iterator[tuple[Value, list[Pair]]]:  # fmt: skip
    """Do `start_row` over the `oldest` lows, and finish the row that has the `latest`.

    The means and the first details are those of the new row, and the other details the earlier's.
    It loops along the row, and yields the place and the two finer rows, which are not yet held.
    On the way it clears the `spent` rows, as stores cost nothing here.
    """
    lanes = native_lanes()
    for x in span(0, width, lanes):
        new, columns = _across(means, details[0], x, slope), []
        for parity, high in enumerate(_across(details[1], details[2], x, slope)):
            above, own = (each.load(x * 2 + parity * lanes, lanes) for each in (oldest, latest))
            half = high_product(above.saturating_subtract(new[parity]), slope).saturating_add(high)
            columns.append((own.saturating_add(half), own.saturating_subtract(half)))
        oldest.store(x * 2, join(new))
        for row in spent:
            row.store(x, x.constant(INT16, [0] * lanes))
        yield x, list(zip(*columns, strict=True))


def upscale_row(rows: list[Memory], width: Value) -> Iterator[tuple[Value, list[Pair]]]:
    """Do the same for the middle one of three rows that have no details, and hold the result."""
    lanes = native_lanes()

    def doubled(before: Value, own: Value, after: Value) -> Pair:
        half = high_product(before - after, 2 * SLOPE)
        return own + half, own - half

    for x in span(0, width, lanes):
        lows = [doubled(*(row.load(x + step, lanes) for step in (-1, 0, 1))) for row in rows]
        columns = map(doubled, *lows)
        yield x, [(held(even), held(odd)) for even, odd in zip(*columns, strict=True)]
