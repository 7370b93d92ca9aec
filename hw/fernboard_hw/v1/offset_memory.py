"""The offset memory: keeps what CENTRE works out for each native map, for the ZOOMs after it."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import Board
from fernboard_hw.logic import delayed
from fernboard_hw.ram import SampleRam
from fernboard_hw.streams import WORD, Layouts, unstalled


class OffsetMemory(wiring.Component):
    """Gives a `slot`'s offset `latency` + 1 cycles later: for a beat at issue, with its operands.

    A write takes two cycles. Each port has a register where there is time for one, since the
    memory may lie far from the MAC.
    """

    def __init__(self, board: Board) -> None:
        self._board, layouts = board, Layouts(board)
        super().__init__(
            {
                "writes": In(unstalled(layouts.offset)),
                "slot": In(layouts.slot),
                "offset": Out(WORD),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, before = Module(), int(self._board.latency >= 2)
        m.submodules.ram = ram = SampleRam(len(self.slot), self._board.lacking)
        write = delayed(m, self.writes.payload, 1, "write")
        m.d.sync += ram.write.eq(self.writes.valid)
        m.d.comb += [
            ram.write_at.eq(write.slot),
            ram.written.eq(write.offset),
            ram.read_at.eq(delayed(m, self.slot, before, "slot")),
            self.offset.eq(delayed(m, ram.word, self._board.latency - before, "offset")),
        ]
        return m
