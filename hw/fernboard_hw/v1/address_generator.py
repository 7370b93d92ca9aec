"""The address generator: walks each block, turns its domain, and gives the addresses."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import CELL, READS, Board
from fernboard_hw.board.words import COORDINATE_BITS
from fernboard_hw.logic import at_least, delayed, is_any, occupancy, wire
from fernboard_hw.streams import MODE, Layouts
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.v1.plan import Op


class AddressGenerator(wiring.Component):
    """Gives a beat a cycle, with no gap between blocks.

    Lanes take a block's samples in Z order, so that four lanes have a 2×2 square whatever the
    isometry. A beat comes `address_stages` cycles after its block is taken: coordinates, rows and
    addresses are a stage each, or share one. All stages stand still while a beat is refused. On a
    serial board no beat starts while another is here or `queued`. The chaos game's beats pass
    through the last stage alone.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._layouts = board, Layouts(board)
        super().__init__(
            {
                "blocks": In(stream.Signature(self._layouts.block)),
                "played": In(stream.Signature(self._layouts.beat)),  # from the orbit unit
                "beats": Out(stream.Signature(self._layouts.beat)),
                "mode": In(MODE),
                "queued": In(1),  # a beat is between its reads and its writes
                "busy": Out(1),
            }
        )
        self._advance = Signal(name="advance")

    def elaborate(self, platform: Any) -> Module:
        m, board = Module(), self._board
        block = Signal(self._layouts.block, reset_less=True)
        walking = Signal()
        index = Signal(2 * self._layouts.side_bits, reset_less=True)  # of the first lane's sample
        left = Signal(len(index) + 1, reset_less=True)  # samples from there on
        last = Signal(reset_less=True)  # left <= lanes, kept apart as it is on the path to `ready`

        free = ~self.beats.valid & ~self.queued if board.serial else self._advance
        step = wire(m, walking & free, "step")
        inner = Cat(step, occupancy(m, step, board.address_stages - 1, self._advance))
        enters = inner[-1] | (self.played.valid & free)
        m.d.comb += [
            self._advance.eq(~self.beats.valid | self.beats.ready),
            self.beats.valid.eq(occupancy(m, enters, 1, self._advance)),
            self.played.ready.eq(free),
            self.blocks.ready.eq(~walking | (step & last)),
            self.busy.eq(walking | inner[1:].any() | self.beats.valid),
        ]
        with m.If(self.blocks.ready):
            side = self.blocks.p.side
            m.d.sync += [
                walking.eq(self.blocks.valid),
                block.eq(self.blocks.payload),
                index.eq(0),
                left.eq(1 << (side << 1)),
                last.eq(side <= (board.lanes.bit_length() - 1) // 2),
            ]
        with m.Elif(step):
            m.d.sync += [
                index.eq(index + board.lanes),
                left.eq(left - board.lanes),
                last.eq(left <= 2 * board.lanes),
            ]

        beat = Signal(self._layouts.beat)
        works = ~block.flat
        if board.flat_blocks == "multiply":
            works = ~is_any(self.mode.word.op, Op.CLEAR)
        works = wire(m, works, "works")
        multiplies = works & ~is_any(self.mode.word.op, Op.REDUCE)
        flat = self._stage(m, block.flat, "flat", 2)
        m.d.comb += [
            beat.terms.flat.eq(flat),
            beat.terms.multiplies.eq(self._stage(m, multiplies, "multiplies", 2)),
            beat.terms.recalls.eq(self.mode.word.centred & ~flat),
            beat.terms.scale.eq(self._stage(m, block.scale, "scale", 2)),
            beat.targets.slot.eq(self._stage(m, block.slot, "slot", 2)),
        ]
        reads: list[tuple[Value, Value]] = []
        for lane in range(board.lanes):
            active = ~last | (left[: board.lanes.bit_length()] > lane) if lane else Const(1)
            own = wire(m, (index + lane)[: len(index)], f"index_of_{lane}")
            active = wire(m, active, f"active_{lane}")
            reads += self._lane(m, beat, lane, block, own, active, works)
        rivals = [
            wire(m, Cat(wanted & (x[: board.bank_bits] == bank) for wanted, x in reads), "rivals")
            for bank in range(board.banks)
        ]
        m.d.comb += beat.crowded.eq(Cat(at_least(each, 2)[-1] for each in rivals).any())
        either = Mux(self.mode.plays, self.played.payload, beat)
        m.d.comb += self.beats.payload.eq(delayed(m, either, 1, "beat", self._advance))
        return m

    def _stage(self, m: Module, value: Value, name: str, count: int = 1) -> Any:
        """Pass a value through the inner registers, which a serial board does not have."""
        if self._board.address_stages == 1:
            return wire(m, value, name)
        return delayed(m, value, count, name, self._advance)

    def _lane(
        self, m: Module, beat: Any, lane: int, block: Any, index: Value, active: Value, works: Value
    ) -> list[tuple[Value, Value]]:
        """Fill in a lane. Return if each read is wanted, and its column, which gives its bank."""
        board, mode, word, bits = self._board, self.mode, self.mode.word, self._layouts.address

        def stage(value: Value, width: int, name: str, count: int = 1) -> Any:
            return self._stage(m, value[:width], f"{name}_of_{lane}", count)

        def column(x: Value, y: Value) -> Value:
            return x ^ (y << board.skew)[: board.bank_bits]

        # Coordinates. An isometry flips first, so its inverse transposes first.
        across, down = index[0::2], index[1::2]
        ones = wire(m, ~(Const(-1, len(across)) << block.side)[: len(across)], f"ones_{lane}")
        u, v = (Mux(block.isometry & TRANSPOSE, *pair) for pair in ((down, across), (across, down)))
        u ^= Mux(block.isometry & FLIP_X, ones, 0)
        v ^= Mux(block.isometry & FLIP_Y, ones, 0)
        x = stage(block.x + across, COORDINATE_BITS, "x")
        y = stage(block.y + down, COORDINATE_BITS, "y")
        from_x = stage(block.domain_x + (u << mode.decimates), COORDINATE_BITS, "from_x")
        from_y = stage(block.domain_y + (v << mode.decimates), COORDINATE_BITS, "from_y")
        wide, tall = stage(~block.narrow, 1, "wide"), stage(~block.short, 1, "tall")

        # Rows.
        row = stage(y * word.target_stride[:bits], bits, "row")
        from_row = stage(from_y * word.source_stride[:bits], bits, "from_row")
        place = stage(column(x, y), COORDINATE_BITS, "column")
        bases = [word.source, stage(word.source + Mux(tall, word.source_stride, 0), bits, "below")]
        columns = [
            stage(column(from_x + right, from_y + under), COORDINATE_BITS, f"column_{tap}")
            for tap, (under, right) in enumerate([(0, 0), (0, wide), (tall, 0), (tall, wide)])
        ]
        seen = stage((x < word.width) & (y < word.height), 1, "inside")

        # Addresses.
        reads, active = stage(active & works, 1, "reads", 2), stage(active, 1, "active", 2)
        first = READS * lane
        wanted = [reads & (mode.averages | (tap == 0)) for tap in range(CELL)]
        wanted.append(active & mode.watches)
        for tap in range(CELL):
            m.d.comb += beat.addresses[first + tap].eq(bases[tap >> 1] + from_row + columns[tap])
        offset = block.offsets[index[:2]]
        m.d.comb += [
            beat.addresses[first + CELL].eq(word.source + row + place),
            beat.wanted[first : first + READS].eq(Cat(wanted)),
            beat.terms.active[lane].eq(active),
            beat.terms.offsets[lane].eq(stage(offset, len(offset), "offset", 2)),
            beat.targets.active[lane].eq(active),
            beat.targets.seen[lane].eq(active & seen),
            beat.targets.x[lane].eq(stage(x, COORDINATE_BITS, "later_x")),
            beat.targets.y[lane].eq(stage(y, COORDINATE_BITS, "later_y")),
            beat.targets.addresses[lane].eq(word.target + row + place),
        ]
        return list(zip(wanted, [*columns, place], strict=True))
