"""The signals that a waveform of the version 2 decoder shows."""

from fernboard_hw.board.layout import Fault
from fernboard_hw.board.states import Decoding, Moving, Parsing, Playing, Reading, Working
from fernboard_kernels.jit import helper
from fernboard_sim.probes import NOTHING, Trace
from fernboard_sim.pyramid.machine import Machine, Stall

# Component, name and bits, in the order that `record` gives them.
SIGNALS = (
    ("container", "byte", 8),
    ("container", "reading", 5),
    ("sections", "held_words", 28),
    ("symbols", "decoding", 3),
    ("symbols", "symbol", 13),
    ("parser", "parsing", 5),
    ("parser", "level", 6),
    ("parser", "tile_row", 13),
    ("parser", "tile_column", 10),
    ("parser", "plane", 2),
    ("lists", "pages", 23),
    ("sequencer", "working", 4),
    ("sequencer", "level", 6),
    ("sequencer", "y", 32),
    ("sequencer", "plane", 2),
    ("sequencer", "of_maps", 1),
    ("mac", "draining", 12),
    ("doubler", "busy", 1),
    ("raster", "filled", 4),
    ("raster", "x", 32),
    ("raster", "y", 32),
    ("raster", "queued", 6),
    ("raster", "pixel", 8),  # the first channel of the first lane, of the beat that is offered
    ("vectors", "moving", 3),
    ("player", "playing", 3),
    ("player", "row", 13),
    ("player", "x", 17),
    ("decoder", "fault", 3),
    ("decoder", "done", 1),
    ("sequencer", "stall", 4),  # which is known only once the cycle is over
)
STATES = Reading, Decoding, Parsing, Working, Moving, Playing, Fault, Stall


@helper
def record(m: Machine, row: Trace) -> None:
    """Fill in all of a cycle's row but the stall."""
    r, own = m.registers[0], m.staged[0]
    p, q, a = own.parser, own.sequencer, own.raster
    values = (
        r.byte & 0xFF if r.holds else NOTHING,
        m.container[0].state,
        own.sections.end,
        own.symbols.state,
        own.symbols.symbol if own.symbols.found else NOTHING,
        p.state,
        p.stage + r.board.level if p.stage else NOTHING,
        p.row,
        p.column,
        p.plane,
        own.lists.used,
        q.state,
        q.stage + r.board.level if q.stage else NOTHING,
        q.y,
        q.plane,
        q.of_maps,
        q.draining,
        min(q.doubling, 1),
        a.filled,
        a.x,
        a.y,
        r.queued - r.left,
        int(m.queue.data[r.left % len(m.queue.data), 0, 0]) & 0xFF
        if r.left < r.queued
        else NOTHING,
        m.clip[0].vectors.state,
        m.clip[0].player.state,
        m.clip[0].player.row,
        m.clip[0].player.x,
        r.error,
        r.done,
    )
    for column, value in enumerate(values):
        row[column] = value
