"""The MAC of version 2, and the row of details that it adds to."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import BLOCK_ROWS, LOW_BITS, Layout
from fernboard_hw.board.memories import Memory
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.multiplier import product
from fernboard_hw.pyramid.maps import SCALES
from fernboard_hw.pyramid.parser import block_layout
from fernboard_hw.pyramid.words import (
    BLOCK,
    Words,
    clamped,
    later,
    of_level,
    plus_rounded,
    register,
    times,
)
from fernboard_hw.ram import Ram, rom
from fernboard_hw.streams import unstalled
from fernboard_kernels.pyramid import syntax

_FRONT = 5  # cycles from a node's x until its operands


class Details(wiring.Component):
    """Adds three products to a node's details: counts times a quantum, or a domain's times a scale.

    A second set of multipliers then stores the sums, and if the plane `lends`, each chroma plane's
    share of them. So chroma from luma costs nothing where luma has no detail. From a record until
    its first write takes 10 + 2k cycles.

    A word of the row has a node for each lane, of one plane. The doubler gets one as `word` two
    cycles after it `reads`, and that clears it.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._words = layout, Words(layout)
        address = layout.memories["details"].address_bits
        super().__init__(
            {
                "job": In(self._words.job),
                "picture": In(self._words.picture),
                "grade": In(8),
                "blocks": In(unstalled(block_layout(layout))),
                "takes": In(1),
                "record": In(self._words.record),
                "map_gives": In(1),
                "map_x": In(layout.node_x_bits),
                "map_details": In(self._words.details),
                "map_scales": In(SCALES),
                "reads": In(1),
                "read_at": In(address),
                "word": Out(ArrayLayout(self._words.details, layout.lanes)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, layout, board = Module(), self._layout, self._layout.board
        x = wire(m, Mux(self.map_gives, self.map_x, self.record.x), "x")
        enters = (self.takes & ~self.record.upper | self.map_gives) & (x <= self.job.last_x)
        valid = occupancy(m, enters, _FRONT + board.k + 3)
        block = self._block(m, x)
        is_map = delayed(m, self.map_gives, _FRONT, "is_map")
        quantum = self._quantum(m, block.coarseness)
        shift = max(board.lacking, 2)  # that the products of both kinds need

        # The row is read so that its word comes as the products have been rounded and clamped.
        lane_bits, plane = layout.lanes.bit_length() - 1, later(m, self.job.plane)
        early = delayed(m, x, _FRONT + board.k - 2, "early")
        read_at = later(m, times(early[lane_bits:], layout.planes) + plane, len(self.read_at))
        lane = later(m, early[:lane_bits]) if lane_bits else Value.cast(0)
        old = later(m, self.word[delayed(m, lane, 2, "lane")] if lane_bits else self.word[0])
        sums = []
        for band, count in enumerate(self._counts(m)):
            operand = Mux(is_map, self.map_details[band], count << shift - board.lacking)
            scale = Mux(is_map, self.map_scales[band] << shift - 2, quantum)
            operand, scale = (wire(m, each, "operand") for each in (operand, scale))
            whole = product(m, board, valid[_FRONT - 1], operand, scale)
            term = later(m, clamped(later(m, plus_rounded(0, whole, shift)), layout.bits))
            sums.append(clamped(later(m, old[band] + term), layout.bits))
        gains = delayed(m, block.gains, board.k + 5, "gains")
        at, lane = (delayed(m, each, 4, "at") for each in (read_at, lane))
        self._store(m, valid[-1], sums, gains, at, lane, read_at)
        return m

    def _block(self, m: Module, x: Value) -> Any:
        """Return a node's block, three cycles later."""
        layout, job, given = self._layout, self.job, self.blocks
        m.submodules.blocks = blocks = Ram(layout.memories["blocks"], BLOCK)
        shift = later(
            m, of_level(layout, job.stage, lambda n: min(max(syntax.BLOCK_LEVEL - n, 0), 4))
        )
        row = later(m, job.y >> shift, BLOCK_ROWS.bit_length() - 1)
        first = later(m, row * layout.block_columns)
        m.d.comb += [
            blocks.write.eq(given.valid),
            blocks.write_at.eq(given.p.at),
            blocks.written.eq(given.p.block),
            blocks.read_at.eq(later(m, first + (x >> shift))),
        ]
        return BLOCK(later(m, Mux(later(m, shift == 0), 0, blocks.word)))

    def _quantum(self, m: Module, coarseness: Value) -> Value:
        """Return the quantum, two cycles later."""
        plane, is_colour = self.job.plane, self.picture.planes >= 3
        is_luma, is_chroma = later(m, plane == 0), later(m, is_colour & plane.matches(1, 2))
        rise = wire(m, times(coarseness, syntax.CHROMA_RISE), "rise")
        rise = Mux(is_luma, rise << 1, Mux(is_chroma, rise, 0))
        grade, quanta = wire(m, later(m, self.grade) + rise, "grade"), syntax.QUANTA.tolist()
        content = quanta + quanta[-1:] * (256 - len(quanta))
        quantum = rom(m, "quanta", Memory(256, 14, in_luts=True), content, grade[:8])
        return later(m, Mux(later(m, grade[8]), quanta[-1], quantum))

    def _counts(self, m: Module) -> list[Value]:
        """Return a record's counts, as late as its quantum."""
        record, rest = self.record, syntax.LONGEST_COUNT - LOW_BITS
        upper = Signal(ArrayLayout(rest, 3))
        with m.If(self.takes):
            m.d.sync += upper.eq(Mux(record.upper, record.as_value(), 0))
        counts = []
        for band in range(3):
            low = record.low.word_select(band, LOW_BITS + 1)
            magnitude, negative = later(m, Cat(low[1:], upper[band])), later(m, low[0])
            count = later(m, Mux(negative, -magnitude, magnitude))
            counts.append(delayed(m, count, _FRONT - 2, "count"))
        return counts

    def _store(
        self,
        m: Module,
        valid: Value,
        sums: list[Value],
        gains: Any,
        at: Value,
        lane: Value,
        read_at: Value,
    ) -> None:
        """Write a node's sums, and their shares, k + 2 cycles later and a turn apart."""
        layout, board = self._layout, self._layout.board
        sums, gains = (
            [delayed(m, each, 1, "sum", valid) for each in sums],
            delayed(m, gains, 1, "held", valid),
        )
        turn = board.multiplier_interval
        lent = occupancy(m, valid & later(m, self.job.lends), 2 * turn)
        takes = [valid, lent[turn - 1], lent[-1]]
        gain, place = register(signed(6), "gain"), register(len(at), "place")
        with m.If(valid):
            m.d.sync += [gain.eq(1 << syntax.GAIN_BITS), place.eq(at)]
        for taken, own in zip(takes[1:], gains, strict=True):
            with m.If(taken):
                m.d.sync += [gain.eq(own), place.eq(place + 1)]
        busy = occupancy(m, Cat(takes).any(), board.k + 1)
        shares = Cat(
            plus_rounded(0, product(m, board, busy[0], each, gain), syntax.GAIN_BITS)[: layout.bits]
            for each in sums
        )
        lane = delayed(m, delayed(m, lane, 1, "held_lane", valid), board.k, "late_lane")
        written = later(m, Mux(busy[-1], shares, 0))
        write_at = later(m, Mux(busy[-1], delayed(m, place, board.k, "late_place"), self.read_at))
        for number, word in enumerate(self.word):
            m.submodules[f"row_{number}"] = row = Ram(layout.memories["details"])
            m.d.comb += [
                row.write.eq(occupancy(m, self.reads | busy[-1] & (lane == number), 1)),
                row.write_at.eq(write_at),
                row.written.eq(written),
                row.read_at.eq(Mux(self.reads, self.read_at, read_at)),
                word.eq(later(m, row.word)),
            ]
