"""Turns a Plan into the words that a board takes, or says why the board cannot hold it."""

from typing import Any, NamedTuple

import numpy as np

from fernboard_hw.board.parameters import (
    Board,
    BoardError,
    allowed,
    check_codes,
    check_side,
    option_name,
)
from fernboard_hw.board.words import (
    COORDINATE_BITS,
    LEVEL_BITS,
    MAP_WORD,
    PASS_WORD,
    SEED_FIELDS,
    Table,
)
from fernboard_kernels.arithmetic import UNIT_SCALE
from fernboard_kernels.v1.plan import (
    BRANCH,
    FLAT,
    MAPPED,
    MAX_SIZE,
    Op,
    Pass,
    Plan,
    PlanePlan,
    Schedule,
)

# A coarser level is a single sample at (0, 0), and no shift moves that.
_COARSEST = (1 << LEVEL_BITS - 1) - 1


class Program(NamedTuple):
    """A picture's work for one board. It has a pass word for each pass of each plane."""

    passes: Table
    maps: Table
    shapes: tuple[tuple[int, int], ...]  # the height and width of each plane


class _Place(NamedTuple):
    """Where a level lies in the frame store."""

    base: int = 0
    stride: int = 0
    spare: int = 0  # the base of the second frame, if the level is iterated


def assemble(plan: Plan, board: Board) -> Program:
    """Return the program that decodes a Plan."""
    check_codes(board, "legacy")
    if any(plane.schedule.view for plane in plan.planes):
        raise BoardError(
            "the board makes only whole levels of the pyramid, and this picture is averaged from"
            " a finer one; give a larger scale that is a power of two"
        )
    stores = [_allocate(plane.schedule, board.banks) for plane in plan.planes]
    _check_fit(plan, board, max(words for _, words in stores))
    table = _Table()
    passes = [
        _pass_words(number, _shortened(plane, board.lacking), places, table)
        for number, (plane, (places, _)) in enumerate(zip(plan.planes, stores, strict=True))
    ]
    shapes = tuple((plane.schedule.height, plane.schedule.width) for plane in plan.planes)
    return Program(np.concatenate(passes), np.concatenate(table.parts), shapes)


def _shortened(plane: PlanePlan, lacking: int) -> PlanePlan:
    """Return a plane whose offsets and means are rounded to the board's samples."""
    maps = plane.maps.copy()
    maps["value"] = maps["value"] + (1 << lacking >> 1) >> lacking << lacking
    return plane._replace(maps=maps)


def _source_level(step: Pass) -> int:
    return step.level + {Op.ZOOM: 1, Op.REDUCE: -1}.get(step.op, 0)


def _smallest_block(schedule: Schedule, step: Pass) -> int:
    """Return the least size of a block that a pass may take."""
    if step.op is Op.ZOOM:
        return schedule.smallest_zoomed(step.level)
    return max(_source_level(step), 0)


def _mapped_count(plane: PlanePlan, size: int) -> int:
    return len(plane.maps[plane.rows(size, MAPPED, MAPPED)])


def _allocate(schedule: Schedule, banks: int) -> tuple[dict[int, _Place], int]:
    """Place the levels that some pass reads. Return them, and the words that they take."""
    # The level that CLEAR writes counts as read, so the store's size bounds that of any block.
    reading = [step for step in schedule.passes if step.op is not Op.SEED]
    iterated = {step.level for step in reading if step.op is Op.ITERATE}
    places, used = {}, 0
    for level in sorted({_source_level(step) for step in reading}):
        height, width = schedule.levels[level]
        # Sides are even, since SEED writes 2×2 samples, and a row starts a new word of each bank.
        stride = width + -width % max(banks, 2)
        words = stride * (height + height % 2)
        places[level] = _Place(used, stride, used + words)
        used += words * (2 if level in iterated else 1)
    return places, used


def _check_fit(plan: Plan, board: Board, words: int) -> None:
    side = max(max(shape) for plane in plan.planes for shape in plane.schedule.levels.values())
    check_side(side)
    offsets = max(
        sum(
            _mapped_count(plane, level)
            for level in {step.level for step in plane.schedule.passes if step.op is Op.CENTRE}
        )
        for plane in plan.planes
    )
    check_memories(board, words, offsets)


def check_memories(board: Board, words: int, offsets: int) -> None:
    """Refuse a job that needs more of the frame store or of the offset memory than there is."""
    needs = {"store_words": (words, "frame store"), "offset_words": (offsets, "offset memory")}
    lacks, advice, possible = [], [], True
    for name, (need, memory) in needs.items():
        if need > getattr(board, name):
            enough = 1 << (need - 1).bit_length()
            lacks.append(f"{need:,} words of {memory} (the board has {getattr(board, name):,})")
            advice.append(f"--{option_name(name)} {enough}")
            possible &= enough in allowed(name)
    if lacks:
        remedy = f"give {' '.join(advice)}" if possible else "no board can have so many"
        raise BoardError(f"it needs {' and '.join(lacks)}; {remedy}")


class _Table:
    """The table of maps, as it grows."""

    def __init__(self) -> None:
        self.parts: list[Table] = []
        self.length = 0

    def add(self, rows: Table) -> range:
        self.parts.append(rows)
        self.length += len(rows)
        return range(self.length - len(rows), self.length)


def _pass_words(number: int, plane: PlanePlan, places: dict[int, _Place], table: _Table) -> Table:
    schedule = plane.schedule
    rows = _add_rows(plane, table)
    # The picture is whole after the last pass that covers its level, and the SEED after that.
    first_shown = len(schedule.passes) - 1
    if first_shown and [step.op for step in schedule.passes[-2:]] == [Op.ZOOM, Op.SEED]:
        first_shown -= 1
    words = np.zeros(len(schedule.passes), PASS_WORD)
    centred = chained = False
    for index, step in enumerate(schedule.passes):
        source_level = _source_level(step)
        source, target = (places.get(level, _Place()) for level in (source_level, step.level))
        fields = {
            "op": step.op,
            "plane": number,
            "stores": step.level in places and step.op is not Op.CENTRE,
            "shows": index >= first_shown,
            "centred": centred and step.op is Op.ZOOM,
            "chained": chained,
            "picks": schedule.picks,
            "level": min(step.level, _COARSEST),
            "source_level": min(source_level, _COARSEST),
            "source": source.base,
            "source_stride": source.stride,
            "target": target.spare if step.op is Op.ITERATE else target.base,
            "target_stride": target.stride,
            "width": schedule.width,
            "height": schedule.height,
            "low": schedule.clamp[0],
            "high": schedule.clamp[1],
            "repeats": step.repeats,
            "tolerance": step.tolerance,
            "first": rows[step].start,
            "count": len(rows[step]),
        }
        words[index] = tuple(fields.get(name, 0) for name in words.dtype.names or ())
        centred |= step.op is Op.CENTRE
        chained = step.op is Op.ITERATE
    return words


def _add_rows(plane: PlanePlan, table: _Table) -> dict[Pass, range]:
    """Add a plane's maps to the table, and return the rows that each of its passes takes.

    Blocks go from the largest down, so that each ZOOM takes the rows of the one before, and more.
    """
    passes = dict.fromkeys(plane.schedule.passes)
    needed = (_smallest_block(plane.schedule, step) for step in passes if step.op is not Op.SEED)
    smallest = min(needed, default=MAX_SIZE + 1)
    start, slots = table.length, 0
    mapped, down_to = {}, {MAX_SIZE + 1: range(start, start)}
    for size in range(MAX_SIZE, smallest - 1, -1):
        blocks = plane.maps[plane.rows(size, MAPPED, FLAT)]
        count = _mapped_count(plane, size)
        words = map_words(len(blocks), **{name: blocks[name] for name in blocks.dtype.names or ()})
        words["flat"][count:] = 1
        words["slot"][:count] = np.arange(slots, slots + count)
        slots += count
        mapped[size] = table.add(words)[:count]
        down_to[size] = range(start, table.length)
    rows = {}
    for step in passes:
        match step.op:
            case Op.ITERATE | Op.ZOOM:
                rows[step] = down_to[_smallest_block(plane.schedule, step)]
            case Op.CENTRE:
                rows[step] = mapped[step.level]
            case Op.SEED:
                rows[step] = table.add(_seeds(plane, step.level))
            case Op.CLEAR | Op.REDUCE:
                rows[step] = table.add(_tiles(plane.schedule, step))
    return rows


def _seeds(plane: PlanePlan, level: int) -> Table:
    """Return the means of one size, 2×2 to a word. Below the top these are a branch's children."""
    blocks = plane.maps[plane.rows(level, MAPPED, BRANCH)]
    x, y = (blocks[axis].astype(np.int64) >> level for axis in "xy")
    corners, which = np.unique(y >> 1 << COORDINATE_BITS | x >> 1, return_inverse=True)
    means = np.zeros((4, len(corners)), np.int32)
    means[(y & 1) * 2 + (x & 1), which] = blocks["value"]
    down, across = np.divmod(corners, 1 << COORDINATE_BITS)
    fields = dict(zip(SEED_FIELDS, means, strict=True))
    size = level + 1
    return map_words(len(corners), x=across << size, y=down << size, size=size, flat=1, **fields)


def _tiles(schedule: Schedule, step: Pass) -> Table:
    """Return blocks that cover a level, for a pass that has no maps of its own."""
    size = max(schedule.top, step.level)
    down, across = (axis.ravel() for axis in np.indices(schedule.shape_at(size)))
    words = map_words(len(down), x=across << size, y=down << size, size=min(size, _COARSEST))
    if step.op is Op.CLEAR:
        words["flat"], words["value"] = 1, schedule.start
        return words
    words["domain_x"], words["domain_y"], words["scale"] = words["x"], words["y"], UNIT_SCALE
    height, width = schedule.levels[step.level - 1]  # which can be odd only from the top up
    words["narrow"], words["short"] = 2 * across + 1 == width, 2 * down + 1 == height
    return words


def map_words(count: int, **fields: Any) -> Table:
    words = np.zeros(count, MAP_WORD)
    for name, values in fields.items():
        words[name] = values
    return words
