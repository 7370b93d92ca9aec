"""Map fetch: takes passes, asks for their maps, and hands them on as blocks of one level."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import Board
from fernboard_hw.board.words import LEVEL_BITS, MAP_BITS, PLAY, ROW_BITS, SEED_FIELDS
from fernboard_hw.logic import is_any, occupancy, wire
from fernboard_hw.streams import FETCH, MAP, MODE, PASS, Layouts
from fernboard_kernels.v1.plan import Op


class MapFetch(wiring.Component):
    """Runs each pass until it has been repeated enough, or has settled.

    A run takes a cycle to ask for its maps, and ends in the first cycle in which all have come and
    nothing is `busy`. That is the drain. A new pass takes one cycle more. A map takes
    128 / `map_bus` cycles to arrive, and is a block in the next.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._layouts = board, Layouts(board)
        super().__init__(
            {
                "passes": In(stream.Signature(PASS)),
                "fetches": Out(stream.Signature(FETCH)),
                "maps": In(stream.Signature(board.map_bus)),
                "blocks": Out(stream.Signature(self._layouts.block)),
                "mode": Out(MODE),
                "busy": In(1),  # a block or a beat is further down the pipeline
                "moved": In(1),  # a sample of this run changed by more than the tolerance
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # `maps.ready` comes late in its cycle, so the count of the maps to come is a cycle behind.
        left, expecting = Signal(ROW_BITS), Signal()
        arrived = self._assemble(m, expecting)
        behind = occupancy(m, arrived, 1)
        m.d.sync += left.eq(left - behind)
        with m.If(arrived):
            m.d.sync += expecting.eq(Mux(behind, left != 2, left != 1))

        new, word = self.passes.payload, self.mode.word
        decimates = is_any(new.op, Op.ITERATE, Op.CENTRE, Op.REDUCE)
        m.d.comb += [self.fetches.p.first.eq(word.first), self.fetches.p.count.eq(word.count)]
        with m.FSM():
            with m.State("IDLE"):
                m.d.comb += self.passes.ready.eq(1)
                with m.If(self.passes.valid):
                    m.d.sync += [
                        word.eq(new),
                        word.source.eq(Mux(new.chained, word.target, new.source)),
                        self.mode.decimates.eq(decimates),
                        self.mode.averages.eq(decimates & ~new.picks),
                        self.mode.watches.eq(new.tolerance >= 0),
                        self.mode.centres.eq(is_any(new.op, Op.CENTRE)),
                        self.mode.plays.eq(is_any(new.op, PLAY) & self._board.plays),
                    ]
                    m.next = "REQUEST"
            with m.State("REQUEST"):
                m.d.comb += self.fetches.valid.eq(1)
                with m.If(self.fetches.ready):
                    m.d.sync += [left.eq(word.count), expecting.eq(word.count != 0)]
                    m.next = "RUN"
            with m.State("RUN"), m.If(~expecting & ~self.blocks.valid & ~self.busy):
                with m.If((word.repeats == 1) | (self.mode.watches & ~self.moved)):
                    m.next = "IDLE"
                with m.Else():
                    m.d.sync += [
                        word.repeats.eq(word.repeats - 1),
                        word.source.eq(word.target),
                        word.target.eq(word.source),
                    ]
                    m.next = "REQUEST"
        return m

    def _assemble(self, m: Module, expecting: Signal) -> Value:
        """Gather a map from the bus, and offer it as a block. Return when its last piece comes."""
        board = self._board
        row = Signal(MAP, reset_less=True)
        piece = Signal(range(MAP_BITS // board.map_bus))
        room = ~self.blocks.valid | self.blocks.ready
        if board.serial:
            room = ~self.blocks.valid & ~self.busy
        m.d.comb += self.maps.ready.eq(expecting & room)
        taken = wire(m, self.maps.valid & self.maps.ready, "taken")
        arrived = taken & piece.all()
        shifted = Cat(row.as_value()[board.map_bus :], self.maps.payload)
        with m.If(taken if len(piece) else room):  # a whole map need not wait to be sure
            m.d.sync += [row.eq(shifted), piece.eq(piece + 1)]
        m.d.sync += self.blocks.valid.eq(arrived | (self.blocks.valid & ~self.blocks.ready))
        self._describe(m, row)
        return arrived

    def _describe(self, m: Module, row: Any) -> None:
        word, block = self.mode.word, self.blocks.payload
        m.d.comb += [
            block.x.eq(_at_level(row.x, word.level)),
            block.y.eq(_at_level(row.y, word.level)),
            block.domain_x.eq(_at_level(row.domain_x, word.source_level)),
            block.domain_y.eq(_at_level(row.domain_y, word.source_level)),
            block.side.eq(row.size - word.level),
        ]
        for name in ("isometry", "narrow", "short", "flat", "scale", "slot"):
            m.d.comb += block[name].eq(row[name])
        for corner, name in enumerate(SEED_FIELDS):
            m.d.comb += block.offsets[corner].eq(
                Mux(is_any(word.op, Op.SEED, PLAY), row[name], row.value)
            )


def _at_level(pixels: Value, level: Value) -> Value:
    """Return a coordinate in samples of a level, which may be negative, with one shifter."""
    finest = 1 << LEVEL_BITS - 1
    return (pixels << finest) >> (level.as_unsigned() ^ finest)
