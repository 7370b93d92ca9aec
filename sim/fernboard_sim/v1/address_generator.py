"""The address generator. `fernboard_hw.address_generator` gives the timing."""

import numpy as np

from fernboard_hw.board.parameters import CELL
from fernboard_kernels.jit import inline
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.v1.plan import Op
from fernboard_sim.machine import CLAMP, MULTIPLY, STORED_OFFSET, Machine, Registers, active, place

# For each 12 bits of a place in Z order: its even bits, and from bit 16 up, its odd ones.
_BITS = np.arange(12)
_UNZIPPED = (np.arange(1 << 12)[:, None] >> _BITS & 1) @ (1 << _BITS // 2 + _BITS % 2 * 16)


@inline
def step(m: Machine, issued: bool, queued: int) -> bool:
    """Move the stages on, unless their last beat is refused. Return whether a block is wanted."""
    r = m.registers[0]
    offering = r.addressing & 1
    advances = issued or not offering
    if advances:
        r.addressing >>= 1
    free = not (offering or queued) if r.board.serial else advances
    if r.left > 0 and free:
        _start_beat(m)
        r.addressing |= r.board.address_entry
        r.generated += 1
        r.index += r.board.lanes
        r.left -= r.board.lanes
    ready = r.left <= 0
    if ready and r.holding:
        _take_block(m)
    return ready


@inline
def _take_block(m: Machine) -> None:
    """Load the map that map fetch holds, in samples of the pass's levels."""
    r = m.registers[0]
    word = m.maps[r.row]
    side = 1 << word.size - r.mode.level
    r.index, r.left = 0, side * side
    r.block_x, r.block_y = _at_level(word.x, r.mode.level), _at_level(word.y, r.mode.level)
    r.domain_x = _at_level(word.domain_x, r.mode.source_level)
    r.domain_y = _at_level(word.domain_y, r.mode.source_level)
    r.transposed = word.isometry & TRANSPOSE
    r.flip_x = side - 1 if word.isometry & FLIP_X else 0
    r.flip_y = side - 1 if word.isometry & FLIP_Y else 0
    r.right, r.under = 1 - word.narrow, 1 - word.short
    r.block_scale, r.block_slot = 0 if word.flat else word.scale, word.slot
    r.block_offsets[:] = word.value
    if r.mode.op == Op.SEED:
        r.block_offsets[0], r.block_offsets[1] = word.domain_x, word.domain_y
        r.block_offsets[2] = word.scale

    r.wanted, r.block_needs = (r.mode.tolerance >= 0) << CELL, 0
    works = r.mode.op != Op.CLEAR if r.board.works_on_flats else not word.flat
    if works:
        r.wanted |= (1 << CELL) - 1 if r.averages else 1
        r.block_needs = MULTIPLY * (r.mode.op != Op.REDUCE)
    if not word.flat and (r.mode.op == Op.ZOOM or r.mode.op == Op.ITERATE):
        r.block_needs |= CLAMP | STORED_OFFSET * r.mode.centred


@inline
def _start_beat(m: Machine) -> None:
    r = m.registers[0]
    beat = place(r.generated)
    r.active[beat] = min(r.left, r.board.lanes)
    r.scale[beat], r.slot[beat], r.needs[beat] = r.block_scale, r.block_slot, r.block_needs
    for lane in range(active(r, beat)):
        index = r.index + lane
        across, down = _unzip(index)
        x, y = r.block_x + across, r.block_y + down
        r.x[beat, lane], r.y[beat, lane] = x, y
        r.offset[beat, lane], r.pending[beat, lane] = r.block_offsets[index & 3], r.wanted
        r.value[beat, lane] = 0
        if r.mode.stores:
            r.write_at[beat, lane] = _address(r, r.mode.target, r.mode.target_stride, x, y)
        if r.wanted >> CELL:
            r.read[beat, lane, CELL] = _source(r, x, y)
        if r.wanted & 1:
            # An isometry flips first, so its inverse transposes first.
            u, v = (down, across) if r.transposed else (across, down)
            u, v = u ^ r.flip_x, v ^ r.flip_y
            if r.decimates:
                for tap in range(CELL):
                    x = r.domain_x + 2 * u + (r.right if tap & 1 else 0)
                    y = r.domain_y + 2 * v + (r.under if tap & 2 else 0)
                    r.read[beat, lane, tap] = _source(r, x, y)
            else:
                r.read[beat, lane, 0] = _source(r, r.domain_x + u, r.domain_y + v)


@inline
def _at_level(pixels: int, level: int) -> int:
    return (pixels & 0xFFFF) << 16 >> (level + 16)


@inline
def _unzip(index: int) -> tuple[int, int]:
    """Return the even bits and the odd bits of a place in Z order: across and down."""
    both = _UNZIPPED[index & 0xFFF]
    if index >> 12:
        both |= _UNZIPPED[index >> 12 & 0xFFF] << 6 | _UNZIPPED[index >> 24 & 0xFFF] << 12
    return both & 0xFFFF, both >> 16


@inline
def _source(r: Registers, x: int, y: int) -> int:
    return _address(r, r.mode.source, r.mode.source_stride, x, y)


@inline
def _address(r: Registers, base: int, stride: int, x: int, y: int) -> int:
    column = x ^ (y << r.board.skew & r.board.bank_mask)
    return base + y * stride + column & r.board.address_mask
