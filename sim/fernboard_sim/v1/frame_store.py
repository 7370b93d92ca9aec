"""The frame store and its arbiters. `fernboard_hw.frame_store` gives the timing."""

import numpy as np

from fernboard_hw.board.parameters import CELL, READS
from fernboard_hw.board.words import PLAY
from fernboard_kernels.jit import inline
from fernboard_sim.machine import MULTIPLY, NOWHERE, Machine, Stall, active, place


@inline
def write(m: Machine, beat: int) -> tuple[int, bool]:
    """Write what the banks can take of a beat. Return the banks used, and whether that is all."""
    r = m.registers[0]
    used, done = 0, True
    for lane in range(active(r, beat)):
        address = r.write_at[beat, lane]
        if address != NOWHERE and not r.served >> lane & 1:
            bank = 1 << (address & r.board.bank_mask)
            if used & bank:
                done = False
            else:
                used |= bank
                r.served |= 1 << lane
                m.store[np.uint64(address)] = r.value[beat, lane]
                r.counts.writes += 1
    return used, done


@inline
def step(m: Machine, written: int, queued: int, holdup: int) -> int:
    """Grant reads, and issue the beat if nothing is in its way. Return the stall, if any."""
    r = m.registers[0]
    cooling, reading = r.cooling, r.in_flight
    if cooling:
        r.cooling -= 1
    r.in_flight >>= 1
    r.closing >>= 1
    if not r.addressing & 1:
        return _starved(m, queued)
    if r.board.serial and reading:
        return Stall.SERIAL.value
    beat = place(r.issued)
    granted, refused = _read(m, beat, written if r.board.one_port else 0)
    if granted:
        r.in_flight |= r.board.read_entry
    if refused:
        shut_out = r.board.one_port and refused & written
        return Stall.PORT_CONFLICT.value if shut_out else Stall.BANK_CONFLICT.value
    if cooling:
        return Stall.MULTIPLIER.value
    if queued == r.board.queue:
        return holdup
    r.in_flight |= r.board.read_entry
    r.closing |= r.board.read_entry
    r.issued += 1
    if r.needs[beat] & MULTIPLY:
        r.cooling = r.board.multiplier_interval - 1
    return Stall.NONE.value


@inline
def _read(m: Machine, beat: int, blocked: int) -> tuple[bool, int]:
    """Give each free bank to its first read. Return whether any was, and the banks refused."""
    r = m.registers[0]
    used, refused, then = blocked, 0, place(r.counts.cycles + r.board.latency)
    for lane in range(active(r, beat)):
        r.arriving[then, lane] = 0
        waiting = r.pending[beat, lane]
        for read in range(READS):
            if not waiting >> read:
                break
            if not waiting >> read & 1:
                continue
            address = r.read[beat, lane, read]
            bank = 1 << (address & r.board.bank_mask)
            if used & bank:
                refused |= bank
                continue
            used |= bank
            r.pending[beat, lane] ^= 1 << read
            r.counts.reads += 1
            if read == CELL:
                r.replaced[beat, lane] = m.store[np.uint64(address)]
            else:
                r.arriving[then, lane, read] = m.store[np.uint64(address)]
    return used != blocked, refused


@inline
def _starved(m: Machine, queued: int) -> int:
    """Return why there is no beat to issue."""
    r = m.registers[0]
    if r.board.serial and (queued or r.left > 0):
        return Stall.SERIAL.value
    if r.mode.op == PLAY and r.left > 0:
        return r.waits
    if r.issued == r.issued_before:
        return Stall.FILL.value
    if r.maps_left or r.holding or r.left > 0 or r.addressing:
        return Stall.MAP_FETCH.value
    return Stall.DRAIN.value
