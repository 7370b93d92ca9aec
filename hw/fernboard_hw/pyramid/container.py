"""The container's parser: checks a file's records, keeps its head, and hands on its tiles."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board import framing
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.board.states import Reading
from fernboard_hw.logic import delayed, occupancy
from fernboard_hw.pyramid.words import (
    BYTE,
    TILE_WORD,
    Words,
    clamped,
    later,
    plus_rounded,
    register,
    table,
)
from fernboard_hw.ram import registers
from fernboard_kernels.pyramid import syntax


class Container(wiring.Component):
    """Takes a byte a cycle inside a record or a tile, and four cycles more for each tile.

    `started` rises once the head's checksum is right. A `fault` does not stop it; `halted` does,
    and it then drops the rest of the file. It is `finished` when it has taken the last byte.
    """

    def __init__(self, layout: Layout, **more: Any) -> None:
        self._layout = layout
        super().__init__(
            {
                "bytes": In(stream.Signature(BYTE)),
                "words": Out(stream.Signature(TILE_WORD)),
                "picture": Out(Words(layout).picture),
                "grade_at": In(5),  # a level less 1, in three bits, and a plane
                "grade": Out(8),
                "started": Out(1),
                "fault": Out(3),
                "halted": In(1),
                "finished": Out(1),
            }
            | more
        )
        self._state, self._ended = Signal(Reading), Signal()
        self._count, self._stage = Signal(4), Signal(3)  # bytes of a field; records that were due
        self._sides, self._lossless = register(32, "sides"), Signal()
        self._number = register(7 * framing.LENGTH_BYTES, "number")
        self._left, self._empty = register(len(self._number), "left"), register(1, "empty")
        self._level, self._top = register(5, "level"), register(5, "top")
        self._inside = register(1, "inside")  # the number is a tile's, and not a record's
        self._byte, self._is_due = self.bytes.p.data, register(1, "is_due")
        self._crc, self._plane = (
            Signal(32, init=-1 & 0xFFFF_FFFF),
            register(2 + layout.plays, "plane"),
        )

    def _fail(self, m: Module, condition: Value, fault: Fault) -> None:
        with m.If(condition & (self.fault == 0)):
            m.d.sync += self.fault.eq(fault)

    def _taking(self, m: Module, allowed: Value | int = 1) -> Any:
        """Ask for a byte, and return the `If` of its coming."""
        m.d.comb += self.bytes.ready.eq(~self._ended & allowed)
        self._fail(m, self._ended, Fault.CUT)
        return m.If(self.bytes.valid & ~self._ended & allowed)

    def _spend(self, m: Module) -> None:
        """Count a byte of the record's payload."""
        self._fail(m, self._empty, Fault.DAMAGED)
        m.d.sync += [self._left.eq(self._left - 1), self._empty.eq(self._left == 1)]

    def _go(self, m: Module, state: Value | Reading) -> None:
        m.d.sync += [self._state.eq(state), self._count.eq(0)]

    def elaborate(self, platform: Any) -> Module:
        m, crc = Module(), self._crc
        with m.If(self.bytes.valid & self.bytes.ready):
            m.d.sync += [
                crc.eq(_crc(self._seeded(), self._byte)),
                self._ended.eq(self.bytes.p.last),
            ]
        with m.If(self.words.ready):
            m.d.sync += self.words.valid.eq(0)
        lasts = self._describe(m)
        self._keep_head(m)
        with m.Switch(self._state):
            self._header(m)
            self._records(m)
            self._tiles(m, *lasts)
            with m.Case(Reading.END):
                m.d.comb += self.bytes.ready.eq(~self._ended)
        self._override(m)
        with m.If(self.halted):
            m.d.sync += self._state.eq(Reading.END)
        m.d.comb += self.finished.eq((self._state == Reading.END) & self._ended)
        return m

    def _seeded(self) -> Value:
        """Return the CRC's register, as the next byte is to find it."""
        return self._crc

    def _override(self, m: Module) -> None:
        """Add what holds in spite of the rest."""

    def _describe(self, m: Module) -> list[Value]:
        """Work out the picture from its sides, and return its last column and row at level 0."""
        layout, picture = self._layout, self.picture
        limits = layout.board.max_width, layout.board.max_height
        sides = self._sides[:16], self._sides[16:]
        lasts = [
            later(m, side - 1, most.bit_length()) for side, most in zip(sides, limits, strict=True)
        ]
        for shown, last in zip((picture.last_x, picture.last_y), lasts, strict=True):
            ones = Value.cast(1).replicate(max(-layout.level, 0))
            m.d.comb += shown.eq(Cat(ones, last) >> max(layout.level, 0))
        either = lasts[0] | lasts[1]
        m.d.sync += self._top.eq(syntax.BLOCK_LEVEL)
        for bit in range(syntax.BLOCK_LEVEL, len(either)):
            with m.If(either[bit]):
                m.d.sync += self._top.eq(bit + 1)
        m.d.sync += picture.top.eq(table([max(n - layout.level, 0) for n in range(17)], self._top))
        return lasts

    def _header(self, m: Module) -> None:
        byte, count, board = self._byte, self._count, self._layout.board
        width, height = self._sides[:16], self._sides[16:]
        with m.Case(Reading.HEADER), self._taking(m):
            m.d.sync += count.eq(count + 1)
            with m.If(count < len(framing.START)):
                self._fail(m, byte != table(framing.START, count), Fault.UNSUPPORTED)
            with m.Elif(count == len(framing.START)):
                m.d.sync += self.picture.planes.eq(byte)
                no_alpha = (byte == 2) & (board.max_planes == 3)
                self._fail(m, (byte > board.max_planes) | no_alpha, Fault.TOO_LARGE)
                self._fail(m, (byte == 0) | (byte > syntax.MOST_PLANES), Fault.UNSUPPORTED)
            with m.Elif(count < framing.HEADER_BYTES - 1):
                m.d.sync += self._sides.eq(Cat(self._sides[8:], byte))
            with m.Else():
                large = (width > board.max_width) | (height > board.max_height)
                self._fail(m, large, Fault.TOO_LARGE)
                self._fail(m, (width == 0) | (height == 0), Fault.DAMAGED)
                self._fail(m, byte > self._layout.plays, Fault.UNSUPPORTED)
                self._go(m, Reading.TAG)

    def _tag(self, m: Module) -> None:
        byte, had_profile = self._byte, Signal()
        due = byte == table(framing.DUE, self._stage)
        is_profile = (byte == framing.PROFILE) & (self._stage == 0) & ~had_profile
        m.d.sync += [self._is_due.eq(due), had_profile.eq(had_profile | is_profile)]
        with m.If(byte.matches(*set(framing.DUE), framing.PROFILE)):
            self._fail(m, ~due & ~is_profile, Fault.DAMAGED)
        with m.Else():
            self._fail(m, ~byte.matches(*framing.SKIPPABLE), Fault.UNSUPPORTED)

    def _records(self, m: Module) -> None:
        byte, count, stage, number = self._byte, self._count, self._stage, self._number
        crc, plane, is_due = self._crc, self._plane, self._is_due
        with m.Case(Reading.TAG), self._taking(m):
            self._tag(m)
            m.d.sync += self._inside.eq(0)
            self._go(m, Reading.NUMBER)
        with m.Case(Reading.NUMBER), self._taking(m):
            with m.If(count == 0):
                m.d.sync += number.eq(0)
            for place in range(framing.LENGTH_BYTES):
                with m.If(count == place):
                    m.d.sync += number.word_select(place, 7).eq(byte)
            self._fail(m, (count == framing.LENGTH_BYTES) & (byte != 0), Fault.DAMAGED)
            with m.If(self._inside):
                self._spend(m)
            m.d.sync += count.eq(count + 1)
            with m.If(~byte[7]):
                m.d.sync += self._state.eq(Mux(self._inside, Reading.SIZED, Reading.OPEN))
        with m.Case(Reading.OPEN):
            m.d.sync += [self._left.eq(number), self._empty.eq(number == 0), plane.eq(0)]
            self._go(m, Reading.SKIP)
            with m.If(is_due & (stage == 0)):
                lengths = [1 + planes * syntax.HEAD_BYTES for planes in range(8)]
                self._fail(m, number != table(lengths, self.picture.planes), Fault.DAMAGED)
                m.d.sync += [self._state.eq(Reading.HEAD), count.eq(syntax.HEAD_BYTES)]
            with m.Elif(is_due & (stage <= framing.SECTIONS)):
                self._go(m, Reading.LEVEL)
        with m.Case(Reading.SKIP, Reading.HEAD):
            with m.If(self._empty):
                self._go(m, Reading.SUM)
            with m.Else(), self._taking(m):
                self._spend(m)
                with m.If(self._state == Reading.HEAD):
                    self._head(m, plane)
        with m.Case(Reading.SUM), self._taking(m):
            m.d.sync += count.eq(count + 1)
            with m.If(count == 3):
                self._go(m, Reading.CHECK)
        with m.Case(Reading.CHECK):
            self._fail(m, crc != framing.SOUND, Fault.DAMAGED)
            m.d.sync += [crc.eq(crc.init), stage.eq(stage + is_due)]
            self._go(m, Reading.TAG)
            with m.If(is_due & (stage == 0)):
                m.d.sync += [self.started.eq(1), self._level.eq(self._top)]
            with m.If(is_due & (stage == framing.SECTIONS + self._lossless)):
                self._fail(m, ~self._ended, Fault.DAMAGED)
                self._go(m, Reading.END)

    def _head(self, m: Module, plane: Signal) -> None:
        """Take a byte of the head. Its first counts as the last of a plane, and one more."""
        byte, count = self._byte, self._count
        m.d.sync += count.eq(Mux(count >= syntax.HEAD_BYTES - 1, 0, count + 1))
        with m.If(count == syntax.HEAD_BYTES):
            m.d.sync += self._lossless.eq(byte)
            self._fail(m, byte > 1, Fault.UNSUPPORTED)
        with m.If(count == syntax.HEAD_BYTES - 1):
            m.d.sync += plane.eq(plane + 1)
        self._fail(m, (count == syntax.FLAGS_AT) & (byte > framing.PLANE_FLAGS), Fault.UNSUPPORTED)

    def _keep_head(self, m: Module) -> None:
        """Keep each byte of the head, a cycle after it is taken."""
        layout, lacking = self._layout, self._layout.board.lacking
        is_head = self._state.matches(Reading.HEAD, *[Reading.BRIEF] * layout.plays)
        taken = later(m, self.bytes.valid & self.bytes.ready & is_head)
        byte, count, plane = (later(m, each) for each in (self._byte, self._count, self._plane[:2]))
        at = Cat((count - syntax.GRADES_AT)[:3], plane)
        grade, port = registers(m, "grades", 8, 32, self.grade_at, at)
        m.d.comb += [
            self.grade.eq(self._shifted(m, grade)),
            port.data.eq(byte),
            port.en.eq(taken & (count >= syntax.GRADES_AT)),
        ]
        root = register(signed(16), "root")
        with m.If(taken & (count < syntax.GRADES_AT)):
            m.d.sync += root.eq(Cat(root[8:], byte))
        short = later(m, plus_rounded(0, root << 1, lacking + 1))
        has_root, whose = taken & (count == syntax.HEAD_BYTES - 1), plane
        if layout.plays:  # a residual's head has no grades to wait through
            has_root = occupancy(m, taken & (count == syntax.GRADES_AT - 1), 2)[-1]
            whose = delayed(m, plane, 2, "whose")
        for number in range(layout.planes):
            with m.If(taken & (plane == number) & (count == syntax.FLAGS_AT)):
                m.d.sync += self.picture.flags[number].eq(byte)
            with m.If(has_root & (whose == number)):
                m.d.sync += self.picture.roots[number].eq(clamped(short, layout.bits))

    def _shifted(self, m: Module, grade: Value) -> Value:
        return grade

    def _ends_section(self) -> Value:
        return self._level <= framing.SECTIONS

    def _tiles(self, m: Module, last_x: Value, last_y: Value) -> None:
        level, number, word = self._level, self._number, self.words.payload
        across, down, x, y = (
            register(len(last), name)
            for last, name in zip((last_x, last_y) * 2, ("across", "down", "x", "y"), strict=True)
        )
        run, size = Signal(4), register(16, "size")
        first, odd, more = (register(1, name) for name in ("first", "odd", "more"))
        with m.Case(Reading.LEVEL):
            m.d.sync += [across.eq(last_x >> level >> 6), down.eq(last_y >> level >> 4)]
            m.d.sync += [x.eq(0), y.eq(0), first.eq(1), self._inside.eq(1)]
            self._go(m, Reading.NEXT)
        with m.Case(Reading.NEXT):
            self._go(m, Reading.NUMBER)
            with m.If(run != 0):
                m.d.sync += [run.eq(run - 1), size.eq(0)]
                self._go(m, Reading.EMIT)
        with m.Case(Reading.SIZED):
            self._fail(m, number[16:].any(), Fault.BAD_TILE)
            with m.If(number[4:].any()):
                m.d.sync += size.eq(number - (framing.LONGEST_RUN - 1))
            with m.Else():
                m.d.sync += [size.eq(0), run.eq(number)]
            self._go(m, Reading.EMIT)
        with m.Case(Reading.EMIT), m.If(~self.words.valid):
            m.d.sync += [word.data.eq(size), word.level.eq(level), word.first.eq(first)]
            m.d.sync += [self.words.valid.eq(1), first.eq(0), odd.eq(0), more.eq(size != 0)]
            self._go(m, Reading.TILE)
        with m.Case(Reading.TILE):
            with m.If(~more):
                self._go(m, Reading.STEP)
            with m.Else():
                self._pair(m, size, odd, more)
        with m.Case(Reading.STEP):
            self._go(m, Reading.NEXT)
            with m.If(x != across):
                m.d.sync += x.eq(x + 1)
            with m.Elif(y != down):
                m.d.sync += [x.eq(0), y.eq(y + 1)]
            with m.Else():
                m.d.sync += level.eq(level - 1)
                self._go(m, Reading.LEVEL)
                with m.If(self._ends_section()):
                    self._fail(m, (run != 0) | ~self._empty, Fault.DAMAGED)
                    self._go(m, Reading.SUM)

    def _pair(self, m: Module, size: Signal, odd: Signal, more: Signal) -> None:
        """Take a byte of a tile. The first of a word need not wait for the word before to leave."""
        low, ends = register(8, "low"), odd | (size == 1)
        with self._taking(m, ~self.words.valid | ~ends):
            self._spend(m)
            m.d.sync += [size.eq(size - 1), more.eq(size != 1), odd.eq(~odd), low.eq(self._byte)]
            with m.If(ends):
                m.d.sync += [
                    self.words.p.data.eq(Mux(odd, Cat(low, self._byte), self._byte)),
                    self.words.p.first.eq(0),
                    self.words.valid.eq(1),
                ]


def _crc(crc: Value, byte: Value) -> Value:
    """Return the CRC-32's register after a byte."""
    mixed = crc[:8] ^ byte
    columns = [framing.crc_step(1 << bit) for bit in range(8)]
    terms = [[mixed[n] for n in range(8) if columns[n] >> bit & 1] for bit in range(32)]
    return (crc >> 8) ^ Cat(Cat(each).xor() for each in terms)
