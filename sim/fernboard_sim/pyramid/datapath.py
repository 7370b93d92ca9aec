"""The arithmetic of the MAC, the map unit and the doubler, and the count of its operations.

A sum is an addition or a subtraction of two words. Shifts, rounding and clamps are free.
"""

from typing import Any

from fernboard_hw.board.layout import BLOCK_ROWS, LOW_BITS, SAMPLE_ROWS
from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.jit import helper, inline
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.syntax import LEAD, PATCH, PLACES, RANGE, SEARCH_SIDE
from fernboard_sim.pyramid.machine import Machine, Work
from fernboard_sim.pyramid.parser import is_chroma, varying


@inline
def rounded(value: int, shift: int) -> int:
    return value + (1 << shift >> 1) >> shift


@inline
def _clamp(board: Any, value: int) -> int:
    limit = SAMPLE_LIMIT >> board.lacking
    return min(max(value, -limit), limit)


@inline
def tally(m: Machine, work: int) -> Any:
    q = m.staged[0].sequencer
    return m.registers[0].counts.work[q.stage, q.plane, work]


@inline
def lends(m: Machine) -> bool:
    """Say whether the row's details go to chroma too."""
    q, level = m.staged[0].sequencer, m.registers[0].board.level
    return q.plane == 0 and level + q.stage < syntax.BLOCK_LEVEL and varying(m.container[0]) > 1


@inline
def _is_smooth(m: Machine) -> bool:
    q = m.staged[0].sequencer
    flags = m.container[0].head[q.plane, syntax.FLAGS_AT]
    level = m.registers[0].board.level + q.stage
    return not flags & syntax.SHARP or level <= (flags & syntax.SOFT != 0)


@inline
def _block(m: Machine, field: int, x: int) -> int:
    q = m.staged[0].sequencer
    shift = syntax.BLOCK_LEVEL - m.registers[0].board.level - q.stage
    return m.blocks[field, (q.y >> shift) % BLOCK_ROWS, x >> shift] if shift > 0 else 0


@helper
def _accumulate(m: Machine, work: int, x: int, band: int, term: int) -> None:
    """Add a product to a detail, and give chroma its shares."""
    board, plane, counts = m.registers[0].board, m.staged[0].sequencer.plane, tally(m, work)
    total = m.details[plane, band, x] = _clamp(
        board, m.details[plane, band, x] + _clamp(board, term)
    )
    counts.sums += 1
    counts.multiplies += 1
    for chroma in range(1, 3 if lends(m) else 1):
        m.details[chroma, band, x] = rounded(total * _block(m, chroma, x), syntax.GAIN_BITS)
        counts.multiplies += 1


@helper
def add_node(m: Machine, at: int) -> None:
    """Use a record of a node, or of the upper bits of the next."""
    board, c, q = m.registers[0].board, m.container[0], m.staged[0].sequencer
    x, upper = m.records[at, 0], q.upper
    q.upper = 0
    if x < 0:
        q.upper = m.records[at, 1] | m.records[at, 2] << 8 | m.records[at, 3] << 16
    if not 0 <= x <= c.last_x >> q.stage:
        return
    rise = syntax.CHROMA_RISE if is_chroma(c, q.plane) else 0 if q.plane else syntax.LUMA_RISE
    level = min(board.level + q.stage, syntax.GRADED_LEVELS)
    grade = min(max(c.head[q.plane, syntax.GRADES_AT + level - 1] + c.shift, 0), 255)
    grade += rise * _block(m, 0, x)
    quantum = m.quanta[min(grade, len(m.quanta) - 1)]
    for band in range(3):
        low = m.records[at, 1 + band]
        count = low >> 1 | (upper >> 8 * band & 0xFF) << LOW_BITS
        product = (-count if low & 1 else count) * quantum
        _accumulate(m, Work.DETAILS, x, band, rounded(product, board.lacking))


@inline
def _split(
    board: Any, is_smooth: bool, line: tuple[int, int, int, int, int, int]
) -> tuple[int, int]:
    """Return the low and the high of the middle pair."""
    before, own, after = (
        line[0] + line[1] + 1 >> 1,
        line[2] + line[3] + 1 >> 1,
        line[4] + line[5] + 1 >> 1,
    )
    return own, _clamp(board, line[2] - own - rounded(before - after, 3) * is_smooth)


@inline
def _six(line: Any, at: int) -> tuple[int, int, int, int, int, int]:
    return line[at], line[at + 1], line[at + 2], line[at + 3], line[at + 4], line[at + 5]


@helper
def add_map(m: Machine, at: int) -> None:
    """Use a record of a map, for the job's row of its range."""
    r, c, q = m.registers[0], m.container[0], m.staged[0].sequencer
    x, turn, place, is_smooth = m.records[at, 0], m.records[at, 1], m.records[at, 2], _is_smooth(m)
    last_x, last_y, isometry, row = c.last_x >> q.stage, c.last_y >> q.stage, turn >> 3, q.y % RANGE
    left = (
        min(max(x - LEAD, 0), last_x + 1 - SEARCH_SIDE) + place % PLACES + r.board.starts[q.stage]
    )
    top = min(max(q.y - row - LEAD, 0), last_y + 1 - SEARCH_SIDE) + place // PLACES
    for down in range(RANGE):
        for column in range(PATCH):
            own, y = m.samples[0, :, left + column], top + 2 * down
            line = (
                own[y % SAMPLE_ROWS], own[(y + 1) % SAMPLE_ROWS], own[(y + 2) % SAMPLE_ROWS],
                own[(y + 3) % SAMPLE_ROWS], own[(y + 4) % SAMPLE_ROWS], own[(y + 5) % SAMPLE_ROWS],
            )  # fmt: skip
            m.patch[0, down, column], m.patch[1, down, column] = _split(r.board, is_smooth, line)
    scale = (turn & 3) + 1 if turn & 4 == 0 else -(turn & 3) - 1
    sign_x, sign_y = -1 if isometry & FLIP_X else 1, -1 if isometry & FLIP_Y else 1
    for node in range(min(RANGE, last_x + 1 - x)):
        across, down = (row, node) if isometry & TRANSPOSE else (node, row)
        across, down = across ^ 3 * (sign_x < 0), down ^ 3 * (sign_y < 0)
        h = _split(r.board, is_smooth, _six(m.patch[0, down], 2 * across))[1] * sign_x
        v, d = _split(r.board, is_smooth, _six(m.patch[1, down], 2 * across))
        h, v = (v * sign_y, h) if isometry & TRANSPOSE else (h, v * sign_y)
        for band, detail in enumerate((h, v, d * sign_x * sign_y)):
            _accumulate(m, Work.MAPS, x + node, band, rounded(detail * scale, 2))
    # The strip's 36 pairs have means, and so do the pairs of lows and of highs that they give. Of
    # each kind, those inside the ring have highs.
    kept = 2 * PATCH if isometry & TRANSPOSE else PATCH
    tally(m, Work.MAPS).sums += 36 + kept + (kept + 2 * RANGE) * (3 if is_smooth else 1)
    r.counts.reads += 6 * PATCH


@helper
def double(m: Machine, is_stored: bool) -> None:
    """Double the job's row across, and the row above it down."""
    r, c, q = m.registers[0], m.container[0], m.staged[0].sequencer
    board, is_smooth, last_x = r.board, _is_smooth(m), c.last_x >> q.stage
    start, lines, details = board.starts[q.stage], m.lines[q.plane], m.details[q.plane]
    means = m.samples[q.plane, q.y % SAMPLE_ROWS, start:]
    finishes, word = q.y > c.last_y >> q.stage, 1 << 15 - board.lacking
    if q.stage >= c.top:
        head = c.head[q.plane]
        root = (head[syntax.ROOT_AT] | head[syntax.ROOT_AT + 1] << 8) ^ 0x8000
        means[0] = _clamp(board, rounded(root - 0x8000, board.lacking))
    for x in range(last_x + 1):
        left, right = max(x - 1, 0), min(x + 1, last_x)
        half, high, high_half = rounded(means[left] - means[right], 3) * is_smooth, 0, 0
        if is_stored:
            half, high = half + details[0, x], details[1, x]
            high_half = details[2, x] + rounded(details[1, left] - details[1, right], 3) * is_smooth
        for column in range(2 * x, 2 * x + 2):
            sign, at = -1 if column & 1 else 1, start + column
            own = lines[1, at]
            below = own if finishes else means[x] + sign * half
            step = (
                lines[2, at]
                + rounded(min(max(lines[0, at] - below, -word), word - 1), 3) * is_smooth
            )
            for row in range(2 if q.y else 0):
                sample = _clamp(board, own - step if row else own + step)
                if q.stage == 1:
                    m.rows[m.staged[0].raster.writing, row, q.plane, column] = sample
                else:
                    y = (2 * q.y - 2 + row) % SAMPLE_ROWS
                    m.samples[q.plane, y, board.starts[q.stage - 1] + column] = sample
            lines[0, at], lines[1, at] = own if q.y else below, below
            lines[2, at] = high + sign * high_half
    if is_stored:
        details[:, : last_x + 1] = 0
    # Each of a node's four doublings is a sum and a difference; a smooth one adds its slope too.
    doublings = 2 * (last_x + 1) * ((not finishes) + (q.y > 0))
    tally(m, Work.DOUBLE).sums += doublings * (4 if is_smooth else 2)
    r.counts.reads += (last_x + 1) * (not finishes)
    r.counts.writes += 4 * (last_x + 1) * (q.y > 0)
