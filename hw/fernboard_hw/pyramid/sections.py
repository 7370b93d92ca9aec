"""The section store: holds the tiles of the coarse levels, and passes on those of level 1."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import Layout
from fernboard_hw.logic import wire
from fernboard_hw.pyramid.words import TILE_WORD, later, register
from fernboard_hw.ram import Ram, registers


class Sections(wiring.Component):
    """Gives the words of one level at a time, each three cycles after the last was taken.

    With `seeks` it turns to `level`: to its first word if it `rewinds`, and else to where it was
    when it last `saves`. A level has `begun` once its first word is here. Levels that are finer
    than those in use are dropped.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "arriving": In(stream.Signature(TILE_WORD)),
                "words": Out(stream.Signature(16)),
                "level": In(5),
                **dict.fromkeys(("seeks", "rewinds", "saves"), In(1)),
                "begun": Out(1),
                "overflows": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, size, new = Module(), self._layout.memories["held"], self.arriving.payload
        m.submodules.held = held = Ram(size)
        end, at = Signal(range(size.words + 1)), register(range(size.words + 1), "at")
        finest, streams = Signal(5, init=31), Signal()
        is_used = new.level > max(self._layout.level, 0)
        passes = wire(m, self.arriving.valid & is_used & (new.level == 1), "passes")
        keeps = wire(m, self.arriving.valid & is_used & (new.level != 1), "keeps")
        start, starts = registers(m, "starts", len(end), 32, self.level, new.level)
        saved, saves = registers(m, "saved", len(end), 32, self.level, self.level)
        m.d.comb += [starts.data.eq(end), starts.en.eq(keeps & new.first)]
        m.d.comb += [saves.data.eq(at), saves.en.eq(self.saves)]
        m.d.comb += [held.write_at.eq(end), held.written.eq(new.data), held.read_at.eq(at)]
        m.d.comb += self.begun.eq((finest <= self.level) | (self.level == 1))
        with m.If(keeps & (end == size.words)):
            m.d.sync += self.overflows.eq(1)
        with m.Elif(keeps):
            m.d.comb += held.write.eq(1)
            m.d.sync += [end.eq(end + 1), finest.eq(new.level)]

        # Level 1's word stays in the container's register, which is freed a cycle after it is used.
        moves = wire(m, self.words.ready | self.seeks, "moves")
        used, asked = Signal(), Signal()
        m.d.comb += self.arriving.ready.eq(~passes | used)
        m.d.comb += self.words.payload.eq(later(m, Mux(streams, new.data, held.word)))
        m.d.sync += [
            used.eq(self.words.ready & streams),
            asked.eq(~moves & Mux(streams, passes & ~used, at != end)),
            self.words.valid.eq(~moves & asked),
        ]
        with m.If(self.seeks):
            m.d.sync += [at.eq(Mux(self.rewinds, start, saved)), streams.eq(self.level == 1)]
        with m.Elif(self.words.ready):
            m.d.sync += at.eq(at + 1)
        return m
