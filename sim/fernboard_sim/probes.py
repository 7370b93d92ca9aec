"""The signals that a waveform shows."""

import numpy as np
from numpy.typing import NDArray

from fernboard_hw.board.words import PLAY
from fernboard_kernels.jit import helper
from fernboard_sim.machine import Registers, place

Trace = NDArray[np.int64]  # a row for each cycle, and a column for each signal
NOTHING = -(1 << 62)  # in a register that holds no beat

# Component, name and bits, in the order that `_probe` gives them. Data is the first lane's.
SIGNALS = (
    ("map_fetch", "phase", 2),
    ("map_fetch", "plane", 2),
    ("map_fetch", "op", 3),
    ("map_fetch", "level", 5),
    ("map_fetch", "maps_left", 30),
    ("map_fetch", "row", 30),
    ("address_generator", "index", 26),
    ("address_generator", "stages", 3),
    ("orbits", "step", 11),
    ("orbits", "sweep", 2),
    ("orbits", "orbit", 5),
    ("frame_store", "reads_pending", 5),
    ("frame_store", "read_at", 24),
    ("frame_store", "in_flight", 32),
    ("decimator", "sample", 16),
    ("mac", "multiplying", 32),
    ("mac", "product", 32),
    ("mac", "sum", 19),
    ("mac", "moved", 1),
    ("write_back", "queued", 7),
    ("write_back", "x", 16),
    ("write_back", "y", 16),
    ("write_back", "result", 16),
    ("frame_store", "stall", 4),  # which is known only once the cycle is over
)


def blank_trace(cycles: int) -> Trace:
    return np.empty((cycles, len(SIGNALS)), np.int64)


@helper
def record(r: Registers, row: Trace) -> None:
    """Fill in all of a cycle's row but the stall."""
    for column, value in enumerate(_probe(r)):
        row[column] = value


@helper
def _probe(r: Registers) -> tuple[int, ...]:
    offered, oldest = place(r.issued), place(r.retired)
    offering, leaving = r.addressing & 1, r.retired < r.saturated
    playing = r.running
    return (
        r.phase,
        _held(r.passes_given, r.mode.plane),
        _held(r.passes_given, r.mode.op),
        _held(r.passes_given, r.mode.level),
        r.maps_left,
        _held(r.holding, r.row),
        _held(r.left > 0 and r.mode.op != PLAY, r.index),
        r.addressing,
        _held(playing, r.step),
        _held(playing, r.sweep),
        _held(playing, r.orbit),
        _held(offering, r.pending[offered, 0]),
        _held(offering & r.pending[offered, 0], r.read[offered, 0, 0]),
        r.in_flight,
        _held(r.decimating, r.value[place(r.decimated - 1), 0]),
        r.multiplying,
        _held(r.multiplying & 1, r.value[place(r.accumulated), 0]),
        _held(r.accumulating, r.value[place(r.saturated), 0]),
        r.moved,
        r.issued - r.retired,
        _held(leaving, r.x[oldest, 0]),
        _held(leaving, r.y[oldest, 0]),
        _held(leaving, r.value[oldest, 0]),
    )


@helper
def _held(valid: int, value: int) -> int:
    return value if valid else NOTHING
