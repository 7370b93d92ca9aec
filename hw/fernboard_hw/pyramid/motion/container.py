"""The container's parser of a decoder that plays clips too."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from fernboard_hw.board import framing
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.board.states import OF_FRAME, OF_SPAN, OF_TILE, Reading
from fernboard_hw.pyramid.container import Container
from fernboard_hw.pyramid.motion.predictor import as_byte
from fernboard_hw.pyramid.words import FRAME, later, register
from fernboard_kernels.pyramid import syntax


class ClipContainer(Container):
    """Hands on a frame's motion, and then begins the frame, whose tiles are as a picture's are.

    It takes no byte of the next record until the frame `is_played`. In the cycle after that it
    `restarts` the pyramid's stages. A `grade` comes two cycles later than a Container's.
    """

    def __init__(self, layout: Layout) -> None:
        outputs = dict.fromkeys(("is_clip", "restarts", "opens", "more"), Out(1))
        inputs = dict.fromkeys(("busy", "is_played"), In(1))
        super().__init__(
            layout, frame=Out(FRAME), motion=Out(stream.Signature(8)), **outputs, **inputs
        )
        self._next, self._shift = Signal(len(self._number)), Signal(signed(8))  # a frame's number
        self._is_index, self._part = Signal(), Signal(2)

    def _seeded(self) -> Value:
        is_tied = (self._state == Reading.TAG) & (self._byte == framing.PREDICTED) & self.is_clip
        return Mux(is_tied, self._next, self._crc)

    def _shifted(self, m: Module, grade: Value) -> Value:
        return later(m, as_byte(later(m, grade + self._shift)), 8)

    def _ends_section(self) -> Value:
        return Mux(self.is_clip, self._level == 1, super()._ends_section())

    def _tag(self, m: Module) -> None:
        byte, frame, had_key = self._byte, self.frame, Signal()
        with m.If(self.is_clip):
            is_key, is_predicted = byte == framing.KEY, byte == framing.PREDICTED
            m.d.sync += [self._is_due.eq(0), self._is_index.eq(byte == framing.INDEX)]
            m.d.sync += [self._part.eq(Mux(is_key | is_predicted, OF_SPAN, OF_TILE))]
            m.d.sync += [frame.is_key.eq(is_key), frame.has_picture.eq(is_key), frame.doubles.eq(0)]
            m.d.sync += [self._shift.eq(0), had_key.eq(had_key | is_key)]
            self._fail(m, is_predicted & ~had_key, Fault.DAMAGED)
            self._fail(m, ~byte.matches(*framing.OF_CLIPS, *framing.SKIPPABLE), Fault.UNSUPPORTED)
        with m.Else():
            super()._tag(m)

    def _override(self, m: Module) -> None:
        """To a Container every record of a clip is one to skip. This turns aside at a frame's."""
        moves, frame = self.bytes.valid & self.bytes.ready, self.frame
        m.d.sync += self.restarts.eq(0)
        with m.Switch(self._state):
            with m.Case(Reading.HEADER), m.If(moves & (self._count == framing.HEADER_BYTES - 1)):
                m.d.sync += self.is_clip.eq(self._byte == 1)
            with m.Case(Reading.OPEN), m.If(self._part != OF_TILE):
                self._go(m, Reading.FRAME)
            with m.Case(Reading.NUMBER), m.If(moves & ~self._byte[7] & self._inside):
                m.d.sync += self._state.eq(Mux(self._part == OF_TILE, Reading.SIZED, Reading.FIELD))
            with m.Case(Reading.CHECK):
                with m.If(frame.has_begun):
                    self._go(m, Reading.AWAIT)
                with m.Elif(self._is_index):
                    self._fail(m, ~self._ended, Fault.DAMAGED)
                    self._go(m, Reading.END)
            with m.Case(Reading.AWAIT), m.If(self.is_played):
                m.d.sync += [frame.has_begun.eq(0), self.started.eq(0), self.restarts.eq(1)]
                m.d.sync += self._next.eq(self._next + 1)
                self._go(m, Reading.TAG)
        self._frame(m)

    def _frame(self, m: Module) -> None:
        byte, count, frame, part = self._byte, self._count, self.frame, self._part
        span = register(len(self._number), "span")
        m.d.comb += self.motion.payload.eq(byte)
        with m.Switch(self._state):
            with m.Case(Reading.FRAME):
                m.d.sync += self._inside.eq(1)
                later_state = Mux(self._empty, Reading.FIELD, Reading.NUMBER)
                self._go(m, Mux(frame.is_key, Reading.MARK, later_state))
            with m.Case(Reading.MARK), self._taking(m):
                self._spend(m)
                m.d.sync += count.eq(1)
                with m.If(count == 1):
                    m.d.sync += part.eq(OF_FRAME)
                    self._go(m, Reading.NUMBER)
            with m.Case(Reading.FIELD):
                m.d.sync += [span.eq(self._number), self.more.eq(self._number != 0)]
                with m.If(part == OF_FRAME):
                    m.d.sync += [self._next.eq(self._number), part.eq(OF_SPAN)]
                    self._go(m, Reading.NUMBER)
                with m.Else():
                    m.d.comb += self.opens.eq(~frame.is_key)
                    m.d.sync += part.eq(OF_TILE)
                    self._go(m, Reading.PASS)
            with m.Case(Reading.PASS):
                with m.If(self.more & (frame.is_key | self.motion.ready)), self._taking(m):
                    self._spend(m)
                    m.d.comb += self.motion.valid.eq(1)
                    m.d.sync += [span.eq(span - 1), self.more.eq(span != 1)]
                with m.If(~self.more & ~self.busy):
                    later_state = Mux(self._empty, Reading.BEGIN, Reading.SHIFT)
                    self._go(m, Mux(frame.is_key, Reading.BRIEF, later_state))
            with m.Case(Reading.SHIFT), self._taking(m):
                self._spend(m)
                m.d.sync += [frame.has_picture.eq(1), frame.doubles.eq(byte[0])]
                m.d.sync += self._shift.eq(byte & 0xFE)
                self._go(m, Reading.BRIEF)
            with m.Case(Reading.BRIEF):
                with m.If(self._plane == self.picture.planes):
                    self._go(m, Reading.BEGIN)
                with m.Else(), self._taking(m):
                    self._spend(m)
                    self._head(m, self._plane)
                    with m.If(~frame.is_key & (count == syntax.GRADES_AT - 1)):
                        m.d.sync += [count.eq(0), self._plane.eq(self._plane + 1)]
            with m.Case(Reading.BEGIN):
                m.d.sync += [frame.has_begun.eq(1), self.started.eq(frame.has_picture)]
                m.d.sync += self._level.eq(self._top)
                self._go(m, Mux(frame.has_picture, Reading.LEVEL, Reading.SUM))
