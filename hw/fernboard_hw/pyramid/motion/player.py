"""The player: makes a clip's frames in the store, a row of ranges at a time, and gives them out."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import (
    ADDER_DELAY,
    DOMAIN_HEIGHT,
    DOMAIN_WIDTH,
    FETCH_CYCLES,
    PLAYER_QUEUE,
    SETTLE_CYCLES,
    Layout,
)
from fernboard_hw.board.states import Playing
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.pyramid.motion.predictor import Predictor, as_byte
from fernboard_hw.pyramid.motion.store import READ_DELAY, Store, place_layout
from fernboard_hw.pyramid.motion.vectors import VECTOR
from fernboard_hw.pyramid.words import FRAME, Words, later, register
from fernboard_hw.streams import unstalled
from fernboard_kernels.arithmetic import MID_GREY
from fernboard_kernels.motion.syntax import FILTER_LEAD, MOTION_RANGE


class Player(wiring.Component):
    """First predicts a row of ranges into the store, reading a pixel of their domains a cycle.

    Then it adds the residual to those rows, a pixel a cycle while the queue after it has a place;
    they are `beats` `ADDER_DELAY` cycles later. A frame is `done` once its last beat has left. It
    `overreaches` if a domain starts in a row that the new frame has taken.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, words = layout, Words(layout)
        super().__init__(
            {
                "picture": In(words.picture),
                "frame": In(FRAME),
                "row": Out(layout.y_bits - 4),
                "column": Out(layout.x_bits - 4),
                "vector": In(VECTOR),
                "residual": In(stream.Signature(words.beat)),
                "beats": Out(unstalled(words.beat)),
                "leaves": In(1),
                **dict.fromkeys(("overreaches", "done"), Out(1)),
            }
        )
        self._state, self._count = Signal(Playing), Signal(range(SETTLE_CYCLES))
        self._store, self._x = Store(layout), register(layout.x_bits, "x")

    def _go(self, m: Module, state: Value | Playing) -> None:
        m.d.sync += [self._state.eq(state), self._count.eq(0)]

    def elaborate(self, platform: Any) -> Module:
        m, state, count = Module(), self._state, self._count
        m.submodules.store = store = self._store
        m.d.comb += [store.picture.eq(self.picture), self.column.eq(self._x[4:])]
        m.d.sync += count.eq(count + 1)
        first = Mux(self.frame.is_key, Playing.ADD, Playing.FETCH)
        with m.Switch(state):
            with m.Case(Playing.IDLE):
                m.d.sync += [self.row.eq(0), self._x.eq(0)]
                with m.If(self.frame.has_begun):
                    m.d.comb += store.turns.eq(1)
                    self._go(m, first)
            with m.Case(Playing.SETTLE), m.If(count == SETTLE_CYCLES - 1):
                self._go(m, Playing.ADD)
            with m.Case(Playing.FLUSH), m.If(count == SETTLE_CYCLES - 1):
                m.d.sync += self.row.eq(self.row + 1)
                self._go(m, Mux(self.row == self.picture.last_y[4:], Playing.DONE, first))
            with m.Case(Playing.DONE), m.If(~self.frame.has_begun):
                self._go(m, Playing.IDLE)
        self._predict(m)
        self._add(m)
        return m

    def _predict(self, m: Module) -> None:
        layout, store, vector = self._layout, self._store, self.vector
        m.submodules.predictor = predictor = Predictor(layout)
        tag, at = register(predictor.tag.shape(), "tag"), register(place_layout(layout), "at")
        left, sweeps = register(at.x.shape(), "left"), self._state == Playing.SWEEP
        with m.If(self._state == Playing.FETCH):
            start = self._x - FILTER_LEAD + (vector.across >> 2)
            m.d.sync += [left.eq(start), at.x.eq(start)]
            m.d.sync += at.y.eq((self.row << 4) - FILTER_LEAD + (vector.down >> 2))
            m.d.sync += [tag.x.eq(0), tag.y.eq(0), tag.column.eq(self.column)]
            m.d.sync += [tag.across.eq(vector.across), tag.down.eq(vector.down)]
            with m.If(self._count == FETCH_CYCLES - 1):
                self._go(m, Playing.SWEEP)
        taken = later(m, (self.row + 1 << 4) - layout.board.motion_rows)  # of the old rows
        with m.If(sweeps):
            m.d.comb += [store.read_at.eq(at), store.reads_old.eq(1)]
            m.d.sync += [tag.x.eq(tag.x + 1), at.x.eq(at.x + 1)]
            with m.If(tag.x == DOMAIN_WIDTH - 1):
                m.d.sync += [tag.x.eq(0), at.x.eq(left), tag.y.eq(tag.y + 1), at.y.eq(at.y + 1)]
                with m.If(tag.y == DOMAIN_HEIGHT - 1):
                    is_last = self.column == self.picture.last_x[4:]
                    m.d.sync += self._x.eq(Mux(is_last, 0, self._x + MOTION_RANGE))
                    self._go(m, Mux(is_last, Playing.SETTLE, Playing.FETCH))
            with m.If((taken > 0) & (at.y < taken)):
                m.d.sync += self.overreaches.eq(1)
        m.d.comb += [
            predictor.takes.eq(occupancy(m, sweeps, READ_DELAY)[-1]),
            predictor.tag.eq(delayed(m, tag, READ_DELAY, "tag")),
            predictor.pixel.eq(store.pixel),
            predictor.row.eq(self.row),
            store.writes.valid.eq(predictor.writes.valid),
            store.writes.payload.eq(predictor.writes.payload),
        ]

    def _add(self, m: Module) -> None:
        layout, store, frame, picture, x = (
            self._layout,
            self._store,
            self.frame,
            self.picture,
            self._x,
        )
        line, places = Signal(4), Signal(range(PLAYER_QUEUE + 1), init=PLAYER_QUEUE)
        y, lane = Cat(line, self.row), Cat(x[: layout.lanes.bit_length() - 1], 0)
        has_pixel = self.residual.valid | ~frame.has_picture
        adds = wire(m, (self._state == Playing.ADD) & has_pixel & (places != 0), "adds")
        ends_row = wire(m, x == picture.last_x, "ends_row")
        ends_beat = wire(m, adds & (ends_row | (lane == layout.lanes - 1)), "ends_beat")
        m.d.comb += self.residual.ready.eq(ends_beat & frame.has_picture)
        m.d.comb += self.done.eq((self._state == Playing.DONE) & (places == PLAYER_QUEUE))
        m.d.sync += places.eq(places + self.leaves - ends_beat)
        with m.If(self._state == Playing.ADD):
            m.d.comb += [store.read_at.x.eq(x), store.read_at.y.eq(y)]
        with m.If(adds):
            m.d.sync += x.eq(Mux(ends_row, 0, x + 1))
            with m.If(ends_row):
                m.d.sync += line.eq(line + 1)
                with m.If(line.all() | (y == picture.last_y)):
                    m.d.sync += line.eq(0)
                    self._go(m, Playing.FLUSH)

        residual = delayed(m, self.residual.p.data[lane], READ_DELAY, "residual")
        counts = frame.is_key | frame.has_picture & ~self.vector.kept
        counts, channels = delayed(m, counts, READ_DELAY - 3, "counts"), []
        for old, own in zip(store.pixel, residual, strict=True):
            change = (own ^ MID_GREY).as_signed()
            change = Mux(counts, Mux(frame.doubles, change << 1, change), 0)
            channels.append(
                later(m, as_byte(later(m, Mux(frame.is_key, MID_GREY, old) + change)), 8)
            )
        if layout.planes % 2 == 0:  # alpha that the clip lacks
            channels[-1] = Mux(picture.planes[0], 255, channels[-1])
        late = READ_DELAY + 2
        valid, beat = occupancy(m, adds, late)[-1], self.beats.payload
        x, y, lane, ends_row = (delayed(m, each, late, "late") for each in (x, y, lane, ends_row))
        m.d.comb += self.beats.valid.eq(occupancy(m, ends_beat, ADDER_DELAY)[-1])
        with m.If(valid):
            m.d.comb += [store.writes.valid.eq(1), store.writes.p.pixel.eq(Cat(channels))]
            m.d.comb += [store.writes.p.at.x.eq(x), store.writes.p.at.y.eq(y)]
            m.d.sync += beat.last.eq(ends_row)
            with m.If(lane == 0):
                m.d.sync += [beat.data.eq(0), beat.kept.eq(0), beat.first.eq((x == 0) & (y == 0))]
            for number, pixel in enumerate(beat.data):
                with m.If(lane == number):
                    m.d.sync += [pixel.eq(Cat(channels)), beat.kept[number].eq(1)]
