"""The raster: holds pairs of rows, converts their colour, and gives their pixels in order."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import WHOLE_BITS
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.multiplier import product
from fernboard_hw.pyramid.doubler import pairs_layout
from fernboard_hw.pyramid.words import Words, after, count_down, later, plus_rounded, table
from fernboard_hw.ram import Ram
from fernboard_hw.streams import unstalled
from fernboard_kernels import arithmetic


class Raster(wiring.Component):
    """Reads a pixel for each lane a cycle, while the queue after it has a place for them.

    They are `beats` 5 + k cycles later. The doubler `reserves` a pair of rows before it starts on
    one, and the pair is free once its last beat is read.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._words = layout, Words(layout)
        super().__init__(
            {
                "picture": In(self._words.picture),
                "pairs": In(unstalled(pairs_layout(layout))),
                "reserves": In(1),
                "has_room": Out(1),
                "beats": Out(unstalled(self._words.beat)),
                "leaves": In(1),  # a beat does, from the queue
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, layout, picture, pairs = Module(), self._layout, self.picture, self.pairs
        lane_bits = layout.lanes.bit_length() - 1
        x, y, ended = Signal(layout.x_bits - lane_bits), Signal(layout.y_bits), Signal()
        reserved, filled = (Signal(range(layout.slots + 1)) for _ in range(2))
        writing, reading = (Signal(range(layout.slots)) for _ in range(2))
        places = Signal(range(layout.queue + 1), init=layout.queue)
        intervals = [layout.grey_interval - 1, layout.colour_interval - 1]
        cooling, is_colour = Signal(range(max(intervals) + 1)), later(m, picture.planes >= 3)

        reads = wire(m, (filled != 0) & (places != 0) & (cooling == 0), "reads")
        ends_row = wire(m, x == picture.last_x[lane_bits:], "ends_row")
        is_lowest = wire(m, y == picture.last_y, "is_lowest")
        frees = wire(m, reads & ends_row & (y[0] | is_lowest), "frees")
        fills = wire(m, pairs.valid & pairs.p.last, "fills")
        count_down(m, cooling)
        with m.If(reads):
            m.d.sync += [x.eq(x + 1), cooling.eq(table(intervals, is_colour))]
            with m.If(ends_row):
                m.d.sync += [x.eq(0), y.eq(y + 1), ended.eq(is_lowest)]
        for slot, moves in ((writing, fills), (reading, frees)):
            with m.If(moves):
                m.d.sync += slot.eq(after(slot, layout.slots))
        for count, more, less in (
            (reserved, self.reserves, frees),
            (filled, fills, frees),
            (places, self.leaves, reads),
        ):
            with m.If(more != less):
                m.d.sync += count.eq(Mux(more, count + 1, count - 1))
        m.d.comb += self.has_room.eq(reserved != layout.slots)
        m.d.comb += self.done.eq(ended & (places == layout.queue))

        planes, part = [], later(m, Cat(x[0], y[0]))
        for plane in range(layout.planes):
            m.submodules[f"plane_{plane}"] = rows = Ram(layout.memories["raster"])
            m.d.comb += [
                rows.write.eq(pairs.valid & (pairs.p.plane == plane)),
                rows.write_at.eq(Cat(pairs.p.x[: layout.pair_bits], writing)),
                rows.written.eq(pairs.p.samples),
                rows.read_at.eq(
                    Cat((x[1:] | Const(0, layout.pair_bits))[: layout.pair_bits], reading)
                ),
            ]
            planes.append(later(m, rows.word.word_select(part, layout.lanes * layout.bits)))

        valid, beat = occupancy(m, reads, layout.raster_delay), self.beats.payload
        kept = Cat(~ends_row | (picture.last_x[:lane_bits] >= lane) for lane in range(layout.lanes))
        marks = delayed(
            m, Cat(kept, (x == 0) & (y == 0), ends_row), layout.raster_delay - 1, "marks"
        )
        m.d.comb += self.beats.valid.eq(valid[-1])
        m.d.comb += Cat(beat.kept, beat.first, beat.last).eq(later(m, marks))
        for lane, pixel in enumerate(beat.data):
            samples = [each.word_select(lane, layout.bits).as_signed() for each in planes]
            channels = self._channels(m, samples, valid[1], is_colour)
            m.d.comb += pixel.eq(later(m, Mux(marks[lane], Cat(channels), 0)))
        return m

    def _channels(
        self, m: Module, samples: list[Value], valid: Value, is_colour: Value
    ) -> list[Value]:
        """Return a pixel's bytes, k + 2 cycles after its samples. Alpha that it lacks is 255."""
        board, planes = self._layout.board, self.picture.planes
        fraction = self._layout.bits - WHOLE_BITS
        # Each sample gets the half that rounds it, and mid-grey, while the multipliers work.
        bias = (2 * arithmetic.MID_GREY + 1 << fraction) >> 1

        def biased(sample: Value) -> Value:
            return delayed(m, later(m, sample + bias), board.k - 1, "biased")

        def term(scale: int, sample: Value) -> Value:
            whole = product(m, board, valid, sample, Const(scale, signed(16)))
            return Mux(is_colour, whole >> arithmetic.SCALE_BITS - 1, 0)

        luma = biased(samples[0])
        totals = [delayed(m, luma, 2, "grey")]
        if len(samples) >= 3:
            red, green, blue = (
                later(m, plus_rounded(luma, term(scale, samples[plane]), 1))
                for scale, plane in (
                    (arithmetic.RED_FROM_CR, 2),
                    (arithmetic.GREEN_FROM_CB, 1),
                    (arithmetic.BLUE_FROM_CB, 1),
                )
            )
            rest = later(m, term(arithmetic.GREEN_FROM_CR, samples[2]))
            totals = [later(m, each) for each in (red, plus_rounded(green, rest, 1), blue)]
        if len(samples) % 2 == 0:
            alpha = delayed(m, biased(Mux(is_colour, samples[-1], samples[1])), 1, "alpha")
            totals.append(later(m, Mux(planes[0], 255 << fraction, alpha)))
        levels = [total[fraction:] for total in totals]
        return [Mux(each[-1], 0, Mux(each[8:].any(), 255, each[:8])) for each in levels]
