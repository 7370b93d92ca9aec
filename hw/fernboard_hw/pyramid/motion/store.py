"""The frame store: a ring of rows, in which a frame is written over the one before it."""

import functools
import operator
from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import BANK_BITS, Layout
from fernboard_hw.logic import delayed, occupancy
from fernboard_hw.pyramid.words import Words, later
from fernboard_hw.ram import Ram
from fernboard_hw.streams import unstalled
from fernboard_kernels.motion.syntax import VECTOR_BITS

READ_DELAY = 8


def place_layout(layout: Layout) -> StructLayout:
    """Return a pixel's place, which a vector may have put outside the frame."""
    x, y = (signed(max(bits, VECTOR_BITS - 2) + 2) for bits in (layout.x_bits, layout.y_bits))
    return StructLayout({"x": x, "y": y})


def pixel_layout(layout: Layout) -> ArrayLayout:
    return ArrayLayout(8, layout.planes)


def write_layout(layout: Layout) -> StructLayout:
    return StructLayout({"at": place_layout(layout), "pixel": pixel_layout(layout)})


class Store(wiring.Component):
    """A `pixel` comes `READ_DELAY` cycles after its place, which is held to the frame.

    A write outside the frame is dropped, and any other is done five cycles later. With `turns` the
    new frame becomes the old, and the next starts `motion_rows` before it.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "picture": In(Words(layout).picture),
                "turns": In(1),
                "read_at": In(place_layout(layout)),
                "reads_old": In(1),
                "pixel": Out(pixel_layout(layout)),
                "writes": In(unstalled(write_layout(layout))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, layout, picture = Module(), self._layout, self.picture
        rows, spare = layout.store_rows, layout.board.motion_rows
        old, new = (Signal(range(rows)) for _ in range(2))  # where each frame starts
        with m.If(self.turns):
            m.d.sync += [old.eq(new), new.eq(Mux(new < spare, new + (rows - spare), new - spare))]

        def address(x: Value, y: Value, start: Value) -> Value:
            """Return it three cycles later."""
            total = later(m, y + start)
            row = later(m, Mux(total >= rows, total - rows, total), len(start))
            whole = row * layout.board.max_width + delayed(m, x, 2, "x")
            return later(m, whole, BANK_BITS + len(layout.banks).bit_length())

        lasts, at = (picture.last_x, picture.last_y), self.writes.p.at
        x, y = (
            later(m, Mux(own < 0, 0, Mux(own > last, last, own)), len(last))
            for own, last in zip((self.read_at.x, self.read_at.y), lasts, strict=True)
        )
        read_at = address(x, y, later(m, Mux(self.reads_old, old, new)))
        write_at = address(later(m, at.x, len(x)), later(m, at.y, len(y)), new)
        writes = occupancy(m, self.writes.valid & (at.x <= lasts[0]) & (at.y <= lasts[1]), 4)[-1]
        given = (
            read_at[:BANK_BITS],
            write_at[:BANK_BITS],
            delayed(m, self.writes.p.pixel, 4, "pixel"),
        )
        given, words = tuple(later(m, each) for each in given), []
        which = delayed(m, read_at[BANK_BITS:], 3, "bank")
        for number, size in enumerate(layout.banks):
            m.submodules[f"bank_{number}"] = bank = Ram(size)
            ports = bank.read_at, bank.write_at, bank.written
            m.d.comb += [port.eq(each) for port, each in zip(ports, given, strict=True)]
            m.d.comb += bank.write.eq(occupancy(m, writes & (write_at[BANK_BITS:] == number), 1))
            words.append(Mux(which == number, later(m, bank.word), 0))
        m.d.comb += self.pixel.eq(later(m, functools.reduce(operator.or_, words)))
        return m
