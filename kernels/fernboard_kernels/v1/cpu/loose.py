"""Maps that are taken sample by sample: those of the level that is iterated, and loose ones."""

from typing import NamedTuple

from fernboard_kernels.cpu.products import multiply
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.simd import (
    INT16,
    INT32,
    Memory,
    Record,
    Variable,
    give_up,
    native_lanes,
    span,
    subroutine,
    vector,
)
from fernboard_kernels.v1.cpu.blocks import Group, Zoom
from fernboard_kernels.v1.cpu.levels import LANES
from fernboard_kernels.v1.cpu.map_rows import batches, rows
from fernboard_kernels.v1.cpu.tiles import mean_of_four
from fernboard_kernels.v1.plan import BRANCH, MAPPED, MAX_SIZE, ROLES


class _Grid(NamedTuple):
    """A map for each sample of a level that has no gaps between its rows."""

    domains: Memory  # where in the level each begins
    scales: Memory
    offsets: Memory


@subroutine
def iterate_grid(step: Record, maps: Memory, groups: Memory, scratch: Memory) -> None:
    """Do an ITERATE pass on the coarsest level that can take one, with a map in each lane."""
    width, count, picks = step.width, step.height * step.width, step.picks != 0
    room = count + LANES - 1 & -LANES
    samples, spare = scratch.after(step.target), scratch.after(step.spare)
    grid, means = (
        _Grid(spare.after(room * 2).view(INT32), spare, spare.after(room)),
        spare.after(room * 4),
    )
    with (step.loose != 0).branches() as (loose, regular):
        with loose:
            _unpack_blocks(step, maps, groups, grid)
        with regular:
            for batch in batches(maps, count.like(0), count, 8):
                grid.domains.store(batch.start, batch.domains(step.level, width).to(INT32))
                grid.scales.store(batch.start, batch.field("scale"))
                grid.offsets.store(batch.start, batch.field("value"))
    for at in span(count, room):  # lanes past the last map stay at zero
        for each in (samples, *grid):
            each.store(at, 0)
    lanes, low, high = native_lanes(), step.low.to(INT16), step.high.to(INT16)
    for _ in span(0, step.repeats):
        for at in span(0, count - width, lanes):
            upper, lower = (
                samples.load(row, lanes) + samples.load(row + 1, lanes) for row in (at, at + width)
            )
            means.store(at, picks.choose(samples.load(at, lanes), mean_of_four(upper, lower)))
        change = Variable(count.constant(INT16, [0] * lanes))
        for at in span(0, count, lanes):
            gathered = vector(*(means[grid.domains[at + lane]] for lane in range(lanes)))
            scaled = multiply(gathered, grid.scales.load(at, lanes))
            after = scaled.saturating_add(grid.offsets.load(at, lanes)).clamp(low, high)
            change.set(change.get().maximum(abs(after - samples.load(at, lanes))))
            samples.store(at, after)
        give_up(step.tolerance >= change.get().largest())


@subroutine
def _unpack_blocks(step: Record, maps: Memory, groups: Memory, grid: _Grid) -> None:
    """Give each sample of a loose level its map. One that no block fills keeps its start."""
    level, width, start = step.level, step.width, step.start.to(INT16)
    for at in span(0, step.height * width):
        for each in grid:
            each.store(at, start if each is grid.offsets else 0)
    for size in span(level, level.like(MAX_SIZE + 1)):
        side, group = level.like(1) << size - level, groups.after(size * (ROLES + 1))
        for row in rows(maps, group[MAPPED], group[BRANCH]):
            corner, domain = row.range_at(level, width), row.domain_at(level, width)
            scale, offset, isometry = map(row.word, ("scale", "value", "isometry"))
            # A flat block's domain might not fit the level.
            steps = [(scale != 0).choose(2, level.like(0)) * each for each in (1, width)]
            for axis, flip in enumerate((FLIP_X, FLIP_Y)):
                flips = (isometry & flip) != 0
                domain += flips.choose(steps[axis] * (side - 1), 0)
                steps[axis] = flips.choose(-steps[axis], steps[axis])
            transposes = (isometry & TRANSPOSE) != 0
            across, down = transposes.choose(*steps[::-1]), transposes.choose(*steps)
            for y in span(0, side):
                for x in span(0, side):
                    values = (domain + y * down + x * across).to(INT32), scale, offset
                    for each, value in zip(grid, values, strict=True):
                        each.store(corner + y * width + x, value)


@subroutine
def map_singles(group: Group, zoom: Zoom) -> None:
    """Zoom maps that are one sample in this level. They lie only along a picture's edges."""
    for row in rows(group.maps, group.first, group.last):
        sample = vector(*[zoom.source[row.domain_at(zoom.level + 1, zoom.pitch)]] * 8)
        (result,) = zoom.affine([sample], row.word("scale"), row.word("value"))
        zoom.target.store(row.range_at(zoom.level, zoom.stride), result.lane(0))
