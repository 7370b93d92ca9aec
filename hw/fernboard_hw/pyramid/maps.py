"""The map unit: reads a map's patch, and gives the domain's details for one row of its range."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import SAMPLE_ROWS, Layout
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.pyramid.words import (
    Words,
    after,
    clamped,
    count_down,
    later,
    modulo,
    plus_rounded,
    register,
    table,
    times,
)
from fernboard_hw.ram import registers
from fernboard_kernels.pyramid import syntax

SCALES = ArrayLayout(signed(4), 3)  # in quarters
_TURN = StructLayout({"scale": 3, "flip_x": 1, "flip_y": 1, "transposes": 1})
_MAP = StructLayout({"turn": _TURN, "left": 3, "top": 3})
_AXES = StructLayout({"x": 1, "y": 1})
_PAIRS = SAMPLE_ROWS // 2


class Maps(wiring.Component):
    """Reads a 2×2 cell each cycle, down each pair of columns of a strip of the patch.

    The strip is 12×6 samples, or 6×12 if the map transposes. Pairs start at even columns, so a
    strip that does not takes one more. The first read is two cycles after the record. Nine cycles
    after a read that finishes a node, it `gives` that node's `x`; five after that, its `details`
    and their `scales`, which have the isometry's signs.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._words = layout, Words(layout)
        super().__init__(
            {
                "job": In(self._words.job),
                "takes": In(1),
                "record": In(self._words.record),
                "read_at": Out(ArrayLayout(layout.memories["samples"].address_bits, 2)),
                "samples": In(self._words.pair),  # of even rows and odd, two cycles later
                "gives": Out(1),
                "x": Out(layout.node_x_bits),
                "details": Out(self._words.details),
                "scales": Out(SCALES),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, layout = Module(), self._layout
        loads, first_x, first_row, given = self._locate(m)
        x, turn = register(layout.node_x_bits - 1, "x"), register(_TURN, "turn")
        # These count pairs. The strip's first pair of columns is whole once `column` is 0.
        column, pair, running = register(signed(4), "column"), register(3, "pair"), Signal()
        tops, slots = (register(ArrayLayout(4, 2), name) for name in ("tops", "slots"))
        is_odd, range_x = register(_AXES, "is_odd"), register(len(x) - 1, "range_x")
        intervals = [layout.node_interval(lends) - 1 for lends in (False, True)]
        cooling = Signal(range(max(*intervals, layout.read_interval) + 1))
        reads = wire(m, running & (cooling == 0), "reads")
        finishes = wire(m, reads & (pair >= 2) & (column >= 2), "finishes")
        pace = table(intervals, later(m, self.job.lends))
        count_down(m, cooling)
        with m.If(reads):
            m.d.sync += cooling.eq(Mux(finishes, pace, layout.read_interval - 1))
            m.d.sync += [pair.eq(pair + 1), *(slot.eq(after(slot, _PAIRS)) for slot in slots)]
            with m.If(pair == Mux(turn.transposes, 5, 2)):
                m.d.sync += [pair.eq(0), slots.eq(tops), column.eq(column + 1), x.eq(x + 1)]
                m.d.sync += running.eq(column != Mux(turn.transposes, 2, 5))
        with m.If(loads):
            halves = [
                table([(n + odd) % SAMPLE_ROWS // 2 for n in range(64)], first_row)
                for odd in (1, 0)
            ]
            m.d.sync += [each.eq(Cat(halves)) for each in (tops, slots)]
            m.d.sync += [x.eq(first_x[1:]), is_odd.eq(Cat(first_x[0], first_row[0]))]
            m.d.sync += [running.eq(1), column.eq(-first_x[0]), pair.eq(0)]
            m.d.sync += Cat(turn, range_x).eq(given)

        read = occupancy(m, reads, 5)[-1]
        first, second = (
            ArrayLayout(self._words.sample, 2)(
                Cat(self._split(m, f"down_{n}", *own, read, Value.cast(0)))
            )
            for n, own in enumerate(self._cell(m, x, slots, is_odd.y))
        )
        # Each of the four rows that a strip may have keeps the column before, and its own split.
        row, straddles = delayed(m, (pair - 2)[:2], 9, "row"), delayed(m, is_odd.x, 9, "straddles")
        split = occupancy(m, reads & (pair >= 2), 9)[-1]
        before, port = registers(m, "before", second.shape(), 4, row, row)
        m.d.comb += [port.data.eq(second), port.en.eq(split)]
        lefts, rights = (
            second.shape()(wire(m, Mux(straddles, odd, even), "column"))
            for odd, even in ((before, first), (first, second))
        )
        (_, across), (down, diagonal) = (
            self._split(m, f"across_{n}", lefts[n], rights[n], split, row) for n in range(2)
        )

        # What the last stages need of a map stays until the next map finishes its first node.
        own, own_x = (delayed(m, each, 1, "own", finishes) for each in (turn, range_x))
        place = Mux(turn.transposes, pair - 2, column - 2)[:2]
        place ^= Mux(turn.transposes, turn.flip_y, turn.flip_x).replicate(2)
        m.d.comb += self.gives.eq(occupancy(m, finishes, 9)[-1])
        m.d.comb += self.x.eq(Cat(delayed(m, place, 9, "place"), own_x))
        own = delayed(m, own, 1, "late", self.gives)
        scales = [
            later(m, table(syntax.QUARTERS.tolist(), own.scale ^ flips << 2))
            for flips in (own.flip_x, own.flip_y, own.flip_x ^ own.flip_y)
        ]
        for result, (h, v, d) in ((self.details, (across, down, diagonal)), (self.scales, scales)):
            m.d.sync += result.eq(Cat(Mux(own.transposes, Cat(v, h), Cat(h, v)), d))
        return m

    def _cell(self, m: Module, x: Value, slots: Any, swaps: Value) -> list[tuple[Value, Value]]:
        """Return the upper and the lower sample of each column of a cell, five cycles later."""
        layout, lane_bits = self._layout, self._layout.lanes.bit_length() - 1
        start = later(m, table(layout.sample_starts, self.job.stage))
        word = later(m, start + times(x[lane_bits:], _PAIRS * layout.planes))
        for at, slot in zip(self.read_at, slots, strict=True):
            m.d.sync += at.eq(word + later(m, slot))
        lane, swapped = (
            delayed(m, Cat(x[:lane_bits], 0), 4, "lane"),
            delayed(m, swaps, 4, "swapped"),
        )
        even, odd = (
            wire(m, row.as_value().word_select(lane, 2 * layout.bits), "pair")
            for row in self.samples
        )
        shape = ArrayLayout(self._words.sample, 2)
        uppers, lowers = (
            later(m, Mux(swapped, *rows), shape) for rows in ((odd, even), (even, odd))
        )
        return list(zip(uppers, lowers, strict=True))

    def _locate(self, m: Module) -> tuple[Value, Value, Value, Value]:
        """Return, a cycle after a record: that it came, its strip's corner, and what it is."""
        job, record, least = self.job, self.record, syntax.SEARCH_SIDE - 1
        own, row = _MAP(record.low[: _MAP.size]), job.y[:2]
        # The first row that any patch of this range may have is so far above the job's.
        inside = later(m, Mux(job.y < syntax.LEAD, job.y[:3], syntax.LEAD + row))
        rest = later(m, job.last_y - job.y, len(job.y))
        back = later(m, Mux(rest + inside < least, least - rest[:5], inside), 5)
        top = later(m, modulo(wire(m, (job.ring + SAMPLE_ROWS - back)[:6], "top"), SAMPLE_ROWS))
        flips = Mux(own.turn.transposes, own.turn.flip_x, own.turn.flip_y)
        skipped = wire(m, (row ^ flips.replicate(2)) << 1, "skipped")
        rightmost = later(m, job.last_x - least, len(job.last_x))
        near = Mux(record.x < syntax.LEAD, 0, record.x - syntax.LEAD)[: len(record.x)]
        is_far = record.x > later(m, rightmost + syntax.LEAD)
        left = later(m, Mux(is_far, rightmost, near))
        right = later(m, own.left + Mux(own.turn.transposes, skipped, 0))
        down = later(m, top + (own.top + Mux(own.turn.transposes, 0, skipped)), 6)
        given = later(m, Cat(own.turn, record.x[2:]))
        return occupancy(m, self.takes, 1), left + right, down, given

    def _split(
        self, m: Module, name: str, a: Value, b: Value, valid: Value, line: Value
    ) -> tuple[Value, Value]:
        """Return, four cycles after a pair of a line, the low and the high of the one before."""
        sample = self._words.sample
        mean = later(m, Cat(1, a).as_signed() + Cat(1, b).as_signed() >> 2, sample)
        a, line = later(m, a), later(m, line)
        shape = StructLayout({"mean": sample, "earlier": sample, "half": signed(sample.width + 1)})
        state, port = registers(m, name, shape, 1 << len(line), line, line)
        m.d.comb += [port.en.eq(occupancy(m, valid, 1)), port.data.half.eq(a - mean)]
        m.d.comb += [port.data.mean.eq(mean), port.data.earlier.eq(state.mean)]
        slope = later(m, Mux(later(m, self.job.smooth), state.earlier - mean, 0))
        high = later(m, plus_rounded(later(m, state.half), slope, 3, -1))
        return delayed(m, state.mean, 3, "low"), later(m, clamped(high, sample.width))
