"""The MAC: multiplies by the scale, rounds, adds the offset and saturates."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import Board
from fernboard_hw.board.words import PLAY
from fernboard_hw.logic import delayed, is_any, occupancy, wire
from fernboard_hw.streams import MODE, WORD, Layouts, unstalled
from fernboard_kernels.arithmetic import SCALE_BITS
from fernboard_kernels.plan import Op

_PRODUCT = signed(2 * WORD.width)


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
        multiply = self._pipelined if self._board.multiplier_interval == 1 else self._shift_and_add
        ready, beat, products = multiply(m, given)
        m.d.sync += self.results.valid.eq(ready)
        clamps = delayed(
            m, is_any(word.op, Op.ZOOM, Op.ITERATE, PLAY) & ~beat.terms.flat, 1, "clamps"
        )
        replaced = delayed(m, beat.replaced, 1, "replaced")
        active = delayed(m, beat.terms.active, 1, "active")

        moves = []
        for lane, product in enumerate(products):
            # offset ± (upper + half): the half that rounds goes in as the adder's carry.
            upper, half = product >> SCALE_BITS, product[SCALE_BITS - 1]
            negate = self.mode.centres
            term = Cat(half ^ negate, Mux(negate, ~upper, upper)).as_signed()
            offset = Cat(1, beat.terms.offsets[lane]).as_signed()
            total = delayed(m, (offset + term) >> 1, 1, f"total_{lane}")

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

    def _pipelined(self, m: Module, given: Any) -> tuple[Value, Any, list[Value]]:
        """Return whether the products are ready, the beat that they belong to, and them."""
        k = self._board.k
        products = [
            delayed(m, sample * given.terms.scale, k, f"product_{lane}")
            for lane, sample in enumerate(given.samples)
        ]
        return occupancy(m, self.operands.valid, k)[-1], delayed(m, given, k, "beat"), products

    def _shift_and_add(self, m: Module, given: Any) -> tuple[Value, Any, list[Value]]:
        """Return the same, from Horner's rule on k digits of the scale. The first has the sign."""
        k, starts = self._board.k, self.operands.valid
        bits = -(-WORD.width // k)
        beat = delayed(m, given, 1, "beat", starts)
        scale = Signal(signed(bits * k))
        digits = Signal(bits * k, reset_less=True)  # those to come, from the top
        left, ready = Signal(range(k)), Signal()
        m.d.comb += scale.eq(given.terms.scale)
        m.d.sync += [
            digits.eq(Mux(starts, scale, digits) << bits),
            ready.eq((left == 1) | (starts & ~given.terms.multiplies)),
        ]
        with m.If(starts & given.terms.multiplies):
            m.d.sync += left.eq(k - 1)
        with m.Elif(left != 0):
            m.d.sync += left.eq(left - 1)

        digit = Mux(starts, scale[-bits:].as_signed(), digits[-bits:])
        products: list[Value] = []
        for lane in range(self._board.lanes):
            product = Signal(_PRODUCT, name=f"product_{lane}", reset_less=True)
            sample = Mux(starts, given.samples[lane], beat.samples[lane])
            with m.If(starts & ~given.terms.multiplies):
                m.d.sync += product.eq(sample << SCALE_BITS)
            with m.Else():
                m.d.sync += product.eq(Mux(starts, 0, product << bits) + sample * digit)
            products.append(product)
        return ready, beat, products
