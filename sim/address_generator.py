"""The address generator. hw/address_generator.py gives the timing."""

import numpy as np

from fernboard.kernels.jit import inline
from fernboard.kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE, Op
from fernboard.sim.machine import CELL, CLAMP, MULTIPLY, STORED_OFFSET, Machine, active, place

# For each 12 bits of a place in Z order: its even bits, and from bit 16 up, its odd ones.
_UNZIPPED = sum((np.arange(1 << 12) >> bit & 1) << (bit // 2 + bit % 2 * 16) for bit in range(12))


@inline
def step(m: Machine, issued: bool, queued: int) -> bool:
    """Move the stages on, unless their last beat is refused. Return whether a block is wanted."""
    board, r = m.settings[0], m.registers[0]
    offering = r.addressing & 1
    advances = issued or not offering
    if advances:
        r.addressing >>= 1
    if r.left > 0 and (not (offering or queued) if board.serial else advances):
        _start_beat(m)
        r.addressing |= 1 << board.address_stages - 1
        r.generated += 1
        r.index += board.lanes
        r.left -= board.lanes
    ready = r.left <= 0
    if ready and r.holding:
        _take_block(m)
    return ready


@inline
def _take_block(m: Machine) -> None:
    """Load the map that map fetch holds, in samples of the pass's levels."""
    r, mode = m.registers[0], m.mode[0]
    word = m.maps[r.row]
    side = 1 << word.size - mode.level
    r.index, r.left, r.last = 0, side * side, side - 1
    r.block_x, r.block_y = _at_level(word.x, mode.level), _at_level(word.y, mode.level)
    r.domain_x = _at_level(word.domain_x, mode.source_level)
    r.domain_y = _at_level(word.domain_y, mode.source_level)
    r.isometry, r.right, r.under = word.isometry, 1 - word.narrow, 1 - word.short
    r.block_scale, r.block_slot = 0 if word.flat else word.scale, word.slot
    r.block_offsets[:] = word.value
    if mode.op == Op.SEED:
        r.block_offsets[0], r.block_offsets[1] = word.domain_x, word.domain_y
        r.block_offsets[2] = word.scale

    r.wanted, r.block_needs = (mode.tolerance >= 0) << CELL, 0
    if mode.op != Op.CLEAR if m.settings[0].works_on_flats else not word.flat:
        r.wanted |= (1 << CELL) - 1 if r.decimates else 1
        r.block_needs = MULTIPLY * (mode.op != Op.REDUCE)
    if not word.flat and (mode.op == Op.ZOOM or mode.op == Op.ITERATE):
        r.block_needs |= CLAMP | STORED_OFFSET * mode.centred


@inline
def _start_beat(m: Machine) -> None:
    r, mode = m.registers[0], m.mode[0]
    beat = place(r.generated)
    r.active[beat] = min(r.left, m.settings[0].lanes)
    r.scale[beat], r.slot[beat], r.needs[beat] = r.block_scale, r.block_slot, r.block_needs
    for lane in range(active(r, beat)):
        index = r.index + lane
        across, down = _unzip(index)
        x, y = r.block_x + across, r.block_y + down
        r.x[beat, lane], r.y[beat, lane] = x, y
        r.write_at[beat, lane] = _address(m, mode.target, mode.target_stride, x, y)
        r.offset[beat, lane], r.pending[beat, lane] = r.block_offsets[index & 3], r.wanted
        r.value[beat, lane] = r.loaded[beat, lane] = 0
        if r.wanted >> CELL:
            r.read[beat, lane, CELL] = _source(m, x, y)
        if r.wanted & 1:
            u, v = _turn(across, down, r.isometry, r.last)
            if r.decimates:
                x, y = r.domain_x + 2 * u, r.domain_y + 2 * v
                for tap in range(CELL):
                    r.read[beat, lane, tap] = _source(m, x + (tap & r.right), y + (tap >> 1 & r.under))
            else:
                r.read[beat, lane, 0] = _source(m, r.domain_x + u, r.domain_y + v)


@inline
def _at_level(pixels: int, level: int) -> int:
    return (pixels & 0xFFFF) << 16 >> (level + 16)


@inline
def _unzip(index: int) -> tuple[int, int]:
    """Return the even bits and the odd bits of a place in Z order: across and down."""
    both = _UNZIPPED[index & 0xFFF] | _UNZIPPED[index >> 12 & 0xFFF] << 6
    if index >> 24:
        both |= _UNZIPPED[index >> 24 & 0xFFF] << 12
    return both & 0xFFFF, both >> 16


@inline
def _turn(across: int, down: int, isometry: int, last: int) -> tuple[int, int]:
    """Return where in its domain a sample comes from."""
    u, v = (down, across) if isometry & TRANSPOSE else (across, down)
    return last - u if isometry & FLIP_X else u, last - v if isometry & FLIP_Y else v


@inline
def _source(m: Machine, x: int, y: int) -> int:
    return _address(m, m.mode[0].source, m.mode[0].source_stride, x, y)


@inline
def _address(m: Machine, base: int, stride: int, x: int, y: int) -> int:
    board = m.settings[0]
    return base + y * stride + (x ^ (y << board.skew) & board.bank_mask) & board.address_mask
