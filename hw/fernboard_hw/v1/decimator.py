"""The decimator: sums each lane's words as they come, and averages a 2×2 cell."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import CELL, READS, Board
from fernboard_hw.logic import wire
from fernboard_hw.streams import MODE, WORD, Layouts, unstalled


class Decimator(wiring.Component):
    """Gives a beat's operands in the cycle after its last words. A flat block's are zero."""

    def __init__(self, board: Board) -> None:
        self._board, layouts = board, Layouts(board)
        super().__init__(
            {
                "words": In(unstalled(layouts.words)),
                "operands": Out(unstalled(layouts.operands)),
                "mode": In(MODE),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, given, out = Module(), self.words.payload, self.operands.payload
        m.d.sync += [
            self.operands.valid.eq(self.words.valid & given.last),
            out.terms.eq(given.terms),
        ]
        first = Signal(init=1)  # the next words start a beat
        with m.If(self.words.valid):
            m.d.sync += first.eq(given.last)
        lacking = self._board.lacking
        for lane in range(self._board.lanes):
            *cell, replaced = (given.words[READS * lane + read] for read in range(READS))
            total = Signal(signed(WORD.width + 2), name=f"total_{lane}", reset_less=True)
            start = Mux(first, Mux(self.mode.averages, CELL // 2 << lacking, 0), total)
            whole = wire(m, start + (cell[0] + cell[1]) + (cell[2] + cell[3]), f"whole_{lane}")
            sample = Mux(self.mode.averages, whole >> 2 + lacking << lacking, whole)
            with m.If(self.words.valid):
                m.d.sync += [
                    total.eq(whole),
                    out.samples[lane].eq(Mux(given.terms.flat, 0, sample)),
                    out.replaced[lane].eq(Mux(first, 0, out.replaced[lane]) | replaced),
                ]
        return m
