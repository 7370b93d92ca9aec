"""The MAC: multiplies by the scale, rounds, adds the offset and saturates."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import Board
from fernboard_hw.board.words import PLAY
from fernboard_hw.logic import delayed, is_any, occupancy, wire
from fernboard_hw.multiplier import product
from fernboard_hw.streams import MODE, WORD, Layouts, unstalled
from fernboard_kernels.arithmetic import SCALE_BITS
from fernboard_kernels.v1.plan import Op


class Mac(wiring.Component):
    """Takes k cycles to multiply and one to accumulate, and gives the result in the next.

    A fully pipelined board takes a beat a cycle. Any other has a shift-and-add multiplier: the next
    beat must not come for k cycles, but one that needs no product passes it in one. `moved` rises
    two cycles after a result that differs by more than the tolerance from the sample it replaces.
    """

    def __init__(self, board: Board) -> None:
        self._board, layouts = board, Layouts(board)
        super().__init__(
            {
                "operands": In(unstalled(layouts.operands)),
                "results": Out(unstalled(layouts.results)),
                "offset": In(WORD),  # from the offset memory, beside the operands
                "mode": In(MODE),
                "restart": In(1),  # clears `moved`
                "moved": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, word = Module(), self.mode.word
        given = Signal.like(self.operands.payload, name="given")
        m.d.comb += given.eq(self.operands.payload)
        with m.If(self.operands.p.terms.recalls):
            m.d.comb += [offset.eq(self.offset) for offset in given.terms.offsets]
        starts, scale = self.operands.valid, given.terms.scale
        products = [product(m, self._board, starts, sample, scale) for sample in given.samples]
        ready, beat = self._beside(m, given, products)
        m.d.sync += self.results.valid.eq(ready)
        clamps = delayed(
            m, is_any(word.op, Op.ZOOM, Op.ITERATE, PLAY) & ~beat.terms.flat, 1, "clamps"
        )
        replaced = delayed(m, beat.replaced, 1, "replaced")
        active = delayed(m, beat.terms.active, 1, "active")

        moves, lacking = [], self._board.lacking
        for lane, whole in enumerate(products):
            # offset ± (upper + half): the half that rounds goes in as the adder's carry.
            upper, half = whole >> SCALE_BITS + lacking, whole[SCALE_BITS + lacking - 1]
            negate = self.mode.centres
            term = Cat(half ^ negate, Mux(negate, ~upper, upper)).as_signed()
            offset = Cat(1, beat.terms.offsets[lane][lacking:]).as_signed()
            total = delayed(m, (offset + term) >> 1, 1, f"total_{lane}") << lacking

            held = Mux(total < word.low, word.low, Mux(total > word.high, word.high, total))
            result = self.results.payload[lane]
            m.d.comb += result.eq(Mux(clamps, held, total))
            after = delayed(m, result, 1, f"result_{lane}")
            before = delayed(m, replaced[lane], 1, f"before_{lane}")
            change = wire(m, after - before, f"change_{lane}")
            counts = occupancy(m, self.results.valid & active[lane] & self.mode.watches, 1)
            moves.append(counts & ((change > word.tolerance) | (change < -word.tolerance)))
        m.d.sync += self.moved.eq(~self.restart & (self.moved | Cat(moves).any()))
        return m

    def _beside(self, m: Module, given: Any, products: list[Signal]) -> tuple[Value, Any]:
        """Return whether the products are ready, and the beat that they belong to."""
        k, starts = self._board.k, self.operands.valid
        if self._board.multiplier_interval == 1:
            return occupancy(m, starts, k)[-1], delayed(m, given, k, "beat")
        left, ready, passes_by = Signal(range(k)), Signal(), starts & ~given.terms.multiplies
        m.d.sync += ready.eq((left == 1) | passes_by)
        with m.If(starts & given.terms.multiplies):
            m.d.sync += left.eq(k - 1)
        with m.Elif(left != 0):
            m.d.sync += left.eq(left - 1)
        with m.If(passes_by):
            for whole, sample in zip(products, given.samples, strict=True):
                m.d.sync += whole.eq(sample << SCALE_BITS)
        return ready, delayed(m, given, 1, "beat", starts)
