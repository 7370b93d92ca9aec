"""The motion's parser, and the field of vectors that it fills."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import GUESS_CYCLES, Layout
from fernboard_hw.board.states import ACROSS, DOWN, RUN, Moving
from fernboard_hw.logic import wire
from fernboard_hw.pyramid.words import Words, later, register
from fernboard_hw.ram import Ram
from fernboard_kernels.motion.syntax import LONGEST_PREFIX, VECTOR_BITS

VECTOR = StructLayout({"across": signed(VECTOR_BITS), "down": signed(VECTOR_BITS), "kept": 1})


class Vectors(wiring.Component):
    """Takes a cycle for each byte and for each bit, and `GUESS_CYCLES` for each range.

    It is `busy` from the cycle after it `opens` until the field is full and there are no `more`
    bytes. While it is not, a range's `vector` comes three cycles after its `row` and `column`.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "picture": In(Words(layout).picture),
                "bytes": In(stream.Signature(8)),
                **dict.fromkeys(("opens", "more"), In(1)),
                "busy": Out(1),
                "row": In(layout.y_bits - 4),
                "column": In(layout.x_bits - 4),
                "vector": Out(VECTOR),
            }
        )
        self._state, self._part = Signal(Moving), register(2, "part")
        self._run, self._is_over = register(LONGEST_PREFIX + 1, "run"), register(1, "is_over")
        self._changes = [register(VECTOR_BITS, "change") for _ in range(2)]
        self._is_coded, self._moves = register(1, "is_coded"), register(1, "moves")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += self.busy.eq(self._state != Moving.IDLE)
        self._read(m)
        self._guess(m)
        with m.If(self._state == Moving.DRAIN):
            m.d.comb += self.bytes.ready.eq(1)
            with m.If(~self.more):
                m.d.sync += self._state.eq(Moving.IDLE)
        return m

    def _read(self, m: Module) -> None:
        state, part = self._state, self._part
        bits, held = register(8, "bits"), register(4, "held")
        zeros, value = register(5, "zeros"), register(LONGEST_PREFIX + 1, "value")
        has_one = register(1, "has_one")
        with m.Switch(state):
            with m.Case(Moving.IDLE):
                m.d.sync += [each.eq(0) for each in (held, zeros, has_one, self._is_over)]
                m.d.sync += [part.eq(RUN), self._is_coded.eq(0)]
                with m.If(self.opens):
                    m.d.sync += state.eq(Moving.READ)
            with m.Case(Moving.READ):
                with m.If(held != 0):
                    m.d.sync += [bits.eq(bits[1:]), held.eq(held - 1)]
                    with m.If(has_one):
                        m.d.sync += [value.eq(Cat(bits[0], value)), zeros.eq(zeros - 1)]
                        m.d.sync += state.eq(Mux(zeros == 1, Moving.USE, Moving.READ))
                    with m.Elif(bits[0] | (zeros == LONGEST_PREFIX)):
                        m.d.sync += [value.eq(1), has_one.eq(1)]
                        m.d.sync += state.eq(Mux(zeros == 0, Moving.USE, Moving.READ))
                    with m.Else():
                        m.d.sync += zeros.eq(zeros + 1)
                with m.Elif(self.more):
                    m.d.comb += self.bytes.ready.eq(1)
                    m.d.sync += [bits.eq(self.bytes.payload), held.eq(self.bytes.valid << 3)]
                with m.Else():
                    m.d.sync += [self._is_over.eq(1), state.eq(Moving.GUESS)]
            with m.Case(Moving.USE):  # the value is one more than its number
                is_zero = wire(m, ~value[1:].any(), "is_zero")
                m.d.sync += [has_one.eq(0), part.eq(Mux(part == DOWN, RUN, part + 1))]
                m.d.sync += state.eq(Moving.READ)
                with m.If(part == RUN):
                    m.d.sync += [self._run.eq(value), self._moves.eq(0)]
                with m.Else():
                    m.d.sync += self._moves.eq(self._moves | ~is_zero)
                for which, change in zip((ACROSS, DOWN), self._changes, strict=True):
                    with m.If(part == which):
                        m.d.sync += change.eq(Mux(value[0], -value[1:], value[1:]))
                with m.If((part == DOWN) | (part == RUN) & ~is_zero):
                    m.d.sync += [state.eq(Moving.GUESS), self._is_coded.eq(part == DOWN)]

    def _guess(self, m: Module) -> None:
        """Take the median of the vectors above, beyond and last, change it, and store it."""
        layout, state, picture = self._layout, self._state, self.picture
        m.submodules.field = field = Ram(layout.memories["field"], VECTOR)
        row, column = register(len(self.row), "row"), register(len(self.column), "column")
        count, own = Signal(range(GUESS_CYCLES)), register(VECTOR, "own")
        is_rightmost = wire(m, column == picture.last_x[4:], "is_rightmost")

        def place(y: Value, x: Value) -> Value:
            return later(m, y * layout.field_columns + x, len(field.read_at))

        y = Mux(self.busy, (row - 1)[: len(row)], self.row)
        x = Mux(self.busy, column + (count[0] & ~is_rightmost), self.column)
        m.d.comb += [field.read_at.eq(place(y, x)), self.vector.eq(later(m, field.word))]
        m.d.comb += [field.write_at.eq(place(row, column)), field.written.eq(own)]
        beyond, above = self.vector, later(m, self.vector)  # when the count is 4
        left = VECTOR(wire(m, Mux(column == 0, above, own), "left"))
        for name in VECTOR.members:
            a, b, c = left[name], above[name], beyond[name]
            ab, bc, ac = (later(m, each) for each in (a < b, b < c, a < c))
            a, b, c = (later(m, each) for each in (a, b, c))
            with m.If((count == 5) & (row != 0)):
                m.d.sync += own[name].eq(Mux(ab == bc, b, Mux(ab == ac, c, a)))
        with m.If((count == 6) & self._is_coded):
            m.d.sync += own.across.eq(own.across + self._changes[0])
            m.d.sync += own.down.eq(own.down + self._changes[1])
            m.d.sync += own.kept.eq(~own.kept & ~self._moves)
        with m.If(state == Moving.IDLE):
            m.d.sync += [row.eq(0), column.eq(0), own.eq(0)]
        with m.If(state == Moving.GUESS):
            m.d.sync += count.eq(count + 1)
        with m.If(count == GUESS_CYCLES - 1):
            m.d.comb += field.write.eq(1)
            m.d.sync += [count.eq(0), self._is_coded.eq(0), self._run.eq(self._run - 1)]
            m.d.sync += [column.eq(Mux(is_rightmost, 0, column + 1)), row.eq(row + is_rightmost)]
            with m.If(is_rightmost & (row == picture.last_y[4:])):
                m.d.sync += state.eq(Moving.DRAIN)
            with m.Elif(~self._is_over & (self._is_coded | (self._run == 2))):
                m.d.sync += state.eq(Moving.READ)
