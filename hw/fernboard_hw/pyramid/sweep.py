"""The sweep: holds the nodes' marks, and lists a tile's parents that branch, with their codes."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board import code_rom
from fernboard_hw.board.layout import MARK_ROWS, SWEEP_DELAY, Layout
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.pyramid.words import (
    BRANCH,
    MARK,
    Words,
    later,
    modulo,
    of_level,
    register,
    table,
)
from fernboard_hw.ram import Ram, rom
from fernboard_hw.streams import unstalled
from fernboard_kernels.pyramid import syntax

CELL = ArrayLayout(MARK, 4)  # the marks of a parent's children
PLACE = StructLayout({"x": 5, "y": 3})  # of a parent in its tile
_LEAD = 4  # steps of a row before its first parent has all its neighbours


class Sweep(wiring.Component):
    """Visits a parent a cycle, with four cycles more for each row of them.

    It is `busy` from the cycle after it `starts` until `SWEEP_DELAY` cycles after its last step.
    The children of each parent that it has `visited` have no marks until `cells` gives them some.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, words = layout, Words(layout)
        super().__init__(
            {
                "picture": In(words.picture),
                "tile": In(words.tile),
                "starts": In(1),
                "busy": Out(1),
                "visited": Out(unstalled(PLACE)),
                "branches": Out(unstalled(BRANCH)),
                "cells": In(unstalled(StructLayout({"place": PLACE, "marks": CELL}))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, tile = Module(), self.tile
        m.submodules.marks = marks = Ram(self._layout.memories["marks"], CELL)
        is_rightmost, is_lowest = tile.column == tile.last_x[5:], tile.row == tile.last_y[3:]
        is_rightmost, is_lowest = later(m, is_rightmost), later(m, is_lowest)
        last_step = later(m, Mux(is_rightmost, tile.last_x[:5], 31) + _LEAD)
        last_y = later(m, Mux(is_lowest, tile.last_y[:3], 7))
        running, step, y = Signal(), register(6, "step"), register(3, "y")
        with m.If(self.starts):
            m.d.sync += [running.eq(1), step.eq(0), y.eq(0)]
        with m.Elif(step == last_step):
            m.d.sync += [running.eq(running & (y != last_y)), step.eq(0), y.eq(y + 1)]
        with m.Else():
            m.d.sync += step.eq(step + 1)
        valid = occupancy(m, running & (step >= _LEAD), SWEEP_DELAY)
        m.d.comb += self.busy.eq(running | valid.any())
        place = PLACE(Cat((step - _LEAD)[:5], y))
        m.d.comb += [self.visited.valid.eq(valid[0]), self.visited.payload.eq(later(m, place))]
        self._write(m, marks)

        # Even steps read the cell of the parents' row, and odd steps the cell above or below it.
        row = y[1:] + Mux(step[0], Mux(y[0], 1, MARK_ROWS - 1), 0)
        above = (tile.stage + 1)[: len(tile.stage)]
        m.d.comb += marks.read_at.eq(
            self._address(m, above, (tile.column << 4) - 1, step[1:], tile.ring, row)
        )
        place = delayed(m, place, 5, "place")
        edges = (
            (place.x == 0) & (tile.column == 0),
            (place.x == tile.last_x[:5]) & is_rightmost,
            (place.y == 0) & (tile.row == 0),
            (place.y == tile.last_y[:3]) & is_lowest,
        )
        own, around = self._window(
            m, later(m, marks.word), *delayed(m, Cat(step[0], y[0]), 4, "odd")
        )
        own = MARK(later(m, Mux(tile.is_top, MARK.const({"activity": 1, "branches": 1}), own)))
        around = [
            MARK(later(m, Mux(edge, 0, each))) for edge, each in zip(edges, around, strict=True)
        ]
        mask, codes = self._codes(m, own, around)
        m.d.comb += [
            self.branches.valid.eq(valid[-1] & delayed(m, own.branches, 5, "branches")),
            self.branches.payload.eq(Cat(delayed(m, place, 6, "listed"), mask, codes)),
        ]
        return m

    def _address(
        self, m: Module, stage: Value, first: Value, x: Value, ring: Value, row: Value
    ) -> Value:
        """Return a cell's address two cycles later, given how far it is from a tile's first."""
        layout = self._layout
        rows = later(m, table(layout.mark_rows, stage))
        step = later(m, table([each * layout.planes for each in layout.mark_rows], stage))
        bits = layout.memories["marks"].address_bits
        start = later(m, table(layout.mark_starts, stage)) + later(m, rows * self.tile.plane)
        corner = later(m, start + later(m, later(m, first) * step, bits), bits)
        slot = later(m, modulo(wire(m, (ring + row)[:5], "slot"), MARK_ROWS))
        return later(m, corner + (later(m, x * step, bits) + slot), bits)

    def _write(self, m: Module, marks: Ram) -> None:
        tile, given = self.tile, self.cells
        place = PLACE(later(m, Mux(given.valid, given.p.place, self.visited.payload)))
        keeps = later(m, tile.stage > self._layout.finest)
        ring = later(m, modulo(tile.ring << 1, MARK_ROWS))
        m.d.comb += [
            marks.write.eq(occupancy(m, keeps & (given.valid | self.visited.valid), 3)[-1]),
            marks.write_at.eq(
                self._address(m, tile.stage, tile.column << 5, place.x, ring, place.y)
            ),
            marks.written.eq(delayed(m, Mux(given.valid, given.p.marks, 0), 3, "cell")),
        ]

    def _window(
        self, m: Module, cell: Any, odd_x: Value, odd_y: Value
    ) -> tuple[Value, list[Value]]:
        """Return, a cycle after each cell, the mark two columns before it, and its neighbours'."""
        # A parent's own cell has it in one row, and the next cell has its neighbour in the other.
        same = [Mux(odd_y, cell[2 + x], cell[x]) for x in range(2)]
        other = [Mux(odd_y, cell[x], cell[2 + x]) for x in range(2)]
        first = [later(m, Cat(same[x], other[x])) for x in range(2)]
        second = later(m, Cat(first[1], other[1]))
        column = Mux(odd_x, Cat(first[0], other[0]), second)
        right = later(m, column, ArrayLayout(MARK.size, 3))
        centre = later(m, right)
        left = later(m, centre)
        is_lower = later(m, odd_y)
        above, below = (Mux(is_lower, centre[a], centre[b]) for a, b in ((1, 2), (2, 1)))
        return centre[0], [left[0], right[0], above, below]

    def _codes(self, m: Module, own: Any, around: list[Any]) -> tuple[Value, Value]:
        """Return the code of a parent's mask and those of its children, five cycles later."""
        tile, memories = self.tile, self._layout.memories

        def total(name: str, weight: int) -> Value:
            a, b, c, d = (each[name] for each in around)
            centre = later(m, (own[name] << 1) + own[name] * (weight - 2))
            return later(m, centre + (later(m, a + b) + later(m, c + d)))

        activity, direction = total("activity", 3)[2:], total("direction", 2)
        most = syntax.ACTIVITIES - 1
        level = wire(m, Mux(activity > most, most, activity)[:4], "activity")
        near = table(
            [min(max((n - 16 * (n > 7) + 1) // 3, -2), 2) + 2 for n in range(16)], direction[:4]
        )
        is_near = ~direction[3:].any() | direction[3:].all()
        turn = Mux(is_near, near, Mux(direction[-1], 0, 4))
        neighbours = delayed(m, Cat(each.branches for each in around), 3, "neighbours")

        is_chroma = (self.picture.planes >= 3) & tile.plane.matches(1, 2)
        kind = later(m, Cat(is_chroma, self.picture.flags[tile.plane].sharp))
        within = of_level(
            self._layout, tile.stage, lambda n: min(max(n, 1), syntax.LEVEL_CLASSES) - 1
        )
        which = later(m, kind * syntax.LEVEL_CLASSES + later(m, within), 5)
        starts = [
            later(m, table([n * size for n in range(syntax.KINDS * syntax.LEVEL_CLASSES)], which))
            for size in (syntax.MASK_CONTEXTS, code_rom.CLASS_CONTEXTS)
        ]
        fives = later(m, table([n * syntax.DIRECTIONS for n in range(16)], level))
        addresses = (
            starts[0] + Cat(neighbours, later(m, level[1:])),
            starts[1] + (fives + later(m, turn, 3)),
        )
        mask, codes = (
            later(m, rom(m, name, memories[name], getattr(code_rom, name)(), address))
            for name, address in zip(("mask_codes", "node_codes"), addresses, strict=True)
        )
        return mask, codes
