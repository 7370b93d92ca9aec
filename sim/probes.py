"""The signals that a waveform shows."""

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.jit import helper
from fernboard.sim.machine import Machine, ring_place

NOTHING = -(1 << 62)  # in a register that holds no beat

# Component, name and bits, in the order that `probe` fills them in. Data is the first lane's.
SIGNALS = (
    ("map_fetch", "phase", 2),
    ("map_fetch", "plane", 2),
    ("map_fetch", "op", 3),
    ("map_fetch", "level", 8),
    ("map_fetch", "maps_left", 32),
    ("map_fetch", "row", 32),
    ("address_generator", "index", 32),
    ("address_generator", "stages", 3),
    ("frame_store", "reads_pending", 8),
    ("frame_store", "read_at", 24),
    ("frame_store", "in_flight", 32),
    ("decimator", "sample", 16),
    ("mac", "multiplying", 32),
    ("mac", "product", 32),
    ("mac", "sum", 20),
    ("mac", "moved", 1),
    ("write_back", "queued", 8),
    ("write_back", "x", 16),
    ("write_back", "y", 16),
    ("write_back", "result", 16),
    ("frame_store", "stall", 4),  # which the clock loop adds
)


@helper
def probe(m: Machine, row: NDArray[np.int64]) -> None:
    """Record the registers."""
    r = m.registers[0]
    offered, leaving = r.addressing & 1, r.retired < r.saturated
    pending, oldest = m.beats[ring_place(m, r.issued)].pending, m.lanes[ring_place(m, r.retired), 0]
    request = m.requests[ring_place(m, r.issued), 0]
    values = (
        r.phase,
        _held(True, r.mode.plane),
        _held(True, r.mode.op),
        _held(True, r.mode.level),
        r.maps_left,
        _held(r.holding, r.row),
        _held(r.walking, r.index),
        r.addressing,
        _held(offered, pending),
        _held(offered and pending, request.address),
        r.in_flight,
        _held(r.decimating, m.lanes[ring_place(m, r.decimated - 1), 0].value),
        r.multiplying,
        _held(r.multiplying & 1, m.lanes[ring_place(m, r.accumulated), 0].value),
        _held(r.accumulating, m.lanes[ring_place(m, r.saturated), 0].value),
        r.moved,
        r.issued - r.retired,
        _held(leaving, oldest.x),
        _held(leaving, oldest.y),
        _held(leaving, oldest.value),
    )
    for column, value in enumerate(values):
        row[column] = value


@helper
def _held(valid: int, value: int) -> int:
    return value if valid else NOTHING
