"""Vector loops over the rows of a level.

They work in whole vectors, so they may read and write up to `LANES` samples past a row's end, and
read twice as far. The scratch layout leaves that room.
"""

from fernboard.kernels.cpu.batches import batches
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.tiles import decimate, mean_of_four, multiply, round_to_pixels
from fernboard.kernels.cpu.vectors import INT16, INT32, Value, Variable, span, vector

LANES = 32


@vector_code
def decimate_row(scratch: Memory, upper: Value, lower: Value, to: Value, width: Value) -> None:
    """Average the 2×2 cells of the rows that start at `upper` and `lower`."""
    for x in span(0, width, LANES):
        rows = (scratch.load(start + x * 2, 2 * LANES) for start in (upper, lower))
        scratch.store(to + x, decimate(*rows))


@vector_code
def pick_row(scratch: Memory, at: Value, to: Value, width: Value) -> None:
    """Take every other sample of a row."""
    for x in span(0, width, LANES):
        scratch.store(to + x, scratch.load(at + x * 2, 2 * LANES).shuffle(range(0, 2 * LANES, 2)))


@vector_code
def round_row(scratch: Memory, at: Value, pixels: Memory, to: Value, width: Value) -> None:
    """Turn a row of samples into pixels, and write nothing past its end."""
    whole = width & -LANES
    for x in span(0, whole, LANES):
        pixels.store(to + x, round_to_pixels(scratch.load(at + x, LANES)))
    for x in span(whole, width):
        pixels.store(to + x, round_to_pixels(scratch[at + x]))


@vector_code
def update_row(scratch: Memory, at: Value, copy: Value, width: Value) -> Value:
    """Bring the copy of a row up to date, and return the largest change."""
    change = Variable(scratch.load(at, LANES).like(0))
    lanes = width.constant(INT16, range(LANES))
    for x in span(0, width, LANES):
        after = scratch.load(at + x, LANES)
        difference = abs(after - scratch.load(copy + x, LANES))
        inside = (lanes < (width - x).minimum(LANES)).choose(difference, 0)
        change.set(change.get().maximum(inside))
        scratch.store(copy + x, after)
    return change.get().largest()


@vector_code
def unpack_grid(
    maps: Memory,
    count: Value,
    level: Value,
    width: Value,
    domains: Memory,
    scales: Memory,
    offsets: Memory,
) -> None:
    """Copy the fields that `iterate_grid` needs into an array each."""
    for batch in batches(maps, count.like(0), count, 16):
        domains.store(batch.start, batch.domains(level, width).to(INT32))
        scales.store(batch.start, batch.field("scale"))
        offsets.store(batch.start, batch.field("value"))


@vector_code
def iterate_grid(
    samples: Memory,
    count: Value,
    width: Value,
    means: Memory,
    domains: Memory,
    scales: Memory,
    offsets: Memory,
    low: Value,
    high: Value,
    picks: Value,
) -> Value:
    """Apply maps of one sample each, a map in each lane; return the largest change.

    `samples` is a level with no gaps between its rows. `domains` says where in it each begins.
    """
    for at in span(0, count - width, LANES):
        upper, lower = (
            samples.load(row, LANES) + samples.load(row + 1, LANES) for row in (at, at + width)
        )
        means.store(
            at, picks.differs(0).choose(samples.load(at, LANES), mean_of_four(upper, lower))
        )
    change = Variable(samples.load(0, LANES).like(0))
    for at in span(0, count, LANES):
        gathered = vector(*(means[domains[at + lane]] for lane in range(LANES)))
        scaled = multiply(gathered, scales.load(at, LANES))
        after = scaled.saturating_add(offsets.load(at, LANES)).clamp(low, high)
        change.set(change.get().maximum(abs(after - samples.load(at, LANES))))
        samples.store(at, after)
    return change.get().largest()
