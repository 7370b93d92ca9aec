"""The slide show: a ROM of files, the decoder, and a frame buffer that the beam reads."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from fernboard_hw.board import beats
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.memories import Memory
from fernboard_hw.logic import delayed, wire
from fernboard_hw.pyramid.decoder import Decoder
from fernboard_hw.pyramid.words import after
from fernboard_hw.ram import Ram, rom
from fernboard_hw.ulx3s.video import HEIGHT, REFRESHES, WIDTH, Beam

_PACE_BITS = 24


def file_rom(files: Sequence[bytes]) -> Memory:
    return Memory(sum(map(len, files)), 9)


def frame_buffer(layout: Layout) -> Memory:
    """Return a memory with a word for each beat of the largest picture, less its alpha."""
    words = -(-layout.columns[0] // layout.lanes) * layout.rows[0]
    return Memory(max(words, 2), layout.lanes * (24 if layout.planes >= 3 else 8))


class Slides(wiring.Component):
    """Shows each file for some frames, in the middle of a black screen, and then starts again.

    The next is decoded from when the beam has passed the picture. If it is not done when the beam
    returns, that frame is black. The outputs are two cycles behind the beam.

    With `fps` the one file is a clip, which loops. A frame that is due is let through once the beam
    has passed the picture, and is then written ahead of it.
    """

    def __init__(
        self, layout: Layout, files: Sequence[bytes], frames: int, fps: Fraction | None
    ) -> None:
        self._layout, self._files, self._frames, self._fps = layout, files, frames, fps
        super().__init__({"rgb": Out(24), "shows": Out(1), "syncs": Out(2), "error": Out(3)})

    def elaborate(self, platform: Any) -> Module:
        m, layout = Module(), self._layout
        m.submodules.beam = beam = Beam()
        m.submodules.decoder = decoder = Decoder(layout)
        m.submodules.frame = frame = Ram(frame_buffer(layout))
        busy, showing = Signal(init=1), Signal()
        width = Signal(range(WIDTH + 1), init=layout.columns[0])
        height = Signal(range(HEIGHT + 1), init=layout.rows[0])
        left, top = (
            delayed(m, each >> 1, 1, "corner") for each in (WIDTH - width, HEIGHT - height)
        )
        x, y = wire(m, beam.x - left, "x"), wire(m, beam.y - top, "y")
        passes = wire(m, (y == height) & (beam.x == 0), "passes")
        if self._fps:
            self._pace(m, decoder, passes, busy, self._fps)
        else:
            self._take_turns(m, decoder, passes & showing, busy, showing)
        with m.If(beam.returns):
            m.d.sync += showing.eq(~busy)
        with m.If(decoder.done):
            m.d.sync += [width.eq(decoder.width), height.eq(decoder.height)]
            m.d.sync += self.error.eq(decoder.error)
        written = Signal.like(frame.write_at)
        m.d.comb += frame.write_at.eq(Mux(decoder.m_axis_tuser, 0, written))
        m.d.comb += frame.write.eq(decoder.m_axis_tvalid & decoder.m_axis_tready)
        with m.If(frame.write):
            m.d.sync += written.eq(frame.write_at + 1)
        bits = len(frame.written) // layout.lanes
        pixels = (
            decoder.m_axis_tdata.word_select(n, 8 * layout.planes) for n in range(layout.lanes)
        )
        m.d.comb += frame.written.eq(Cat(pixel[:bits] for pixel in pixels))

        inside = wire(m, showing & (x >= 0) & (x < width) & (y >= 0) & (y < height), "inside")
        lane = x[: layout.lanes.bit_length() - 1]
        with m.If(beam.returns):
            m.d.sync += frame.read_at.eq(0)
        with m.Elif(inside & (lane.all() | (x == width - 1))):
            m.d.sync += frame.read_at.eq(frame.read_at + 1)
        pixel = frame.word.word_select(delayed(m, Cat(lane, 0), 1, "lane"), bits)
        m.d.sync += self.rgb.eq(Mux(delayed(m, inside, 1, "seen"), pixel.replicate(24 // bits), 0))
        m.d.comb += Cat(self.shows, self.syncs).eq(
            delayed(m, Cat(beam.shows, beam.syncs), 2, "late")
        )
        return m

    def _take_turns(
        self, m: Module, decoder: Decoder, passes: Value, busy: Signal, showing: Signal
    ) -> None:
        shown = Signal(range(self._frames + 1))
        starts = wire(m, passes & (shown == self._frames - 1), "starts")
        self._feed(m, decoder, starts)
        m.d.comb += decoder.m_axis_tready.eq(1)
        with m.If(passes):
            m.d.sync += [shown.eq(after(shown, self._frames)), showing.eq(0), busy.eq(starts)]
        with m.If(decoder.done):
            m.d.sync += busy.eq(0)

    def _pace(
        self, m: Module, decoder: Decoder, passes: Value, busy: Signal, fps: Fraction
    ) -> None:
        whole, is_due = 1 << _PACE_BITS, Signal()
        phase = Signal(_PACE_BITS, init=whole - 1)
        self._feed(m, decoder, Value.cast(1))
        m.d.comb += decoder.m_axis_tready.eq(~decoder.m_axis_tuser | is_due)
        with m.If(decoder.m_axis_tvalid & decoder.m_axis_tuser & is_due):
            m.d.sync += [is_due.eq(0), busy.eq(0)]
        with m.If(passes):
            step = min(max(round(whole * fps / REFRESHES), 1), whole)
            m.d.sync += Cat(phase, is_due).eq(phase + step | is_due << _PACE_BITS)

    def _feed(self, m: Module, decoder: Decoder, starts: Value) -> None:
        """Give the decoder the first file at once, and another each time that it `starts`."""
        size, feeding, fetched = file_rom(self._files), Signal(init=1), Signal()
        at = Signal(range(size.words))
        moves = wire(m, decoder.s_axis_tvalid & decoder.s_axis_tready, "moves")
        ahead = wire(m, Mux(moves, after(at, size.words), at)[: len(at)], "ahead")
        word = rom(m, "files", size, beats.stream_of(self._files).tolist(), ahead)
        m.d.comb += Cat(decoder.s_axis_tdata, decoder.s_axis_tlast).eq(word)
        m.d.comb += decoder.s_axis_tvalid.eq(feeding & fetched)
        m.d.sync += [at.eq(ahead), fetched.eq(1)]
        with m.If(starts | moves & decoder.s_axis_tlast):
            m.d.sync += feeding.eq(starts)
