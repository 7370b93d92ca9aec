"""The orbit unit: plays the chaos game through the frame store and the MAC."""

from typing import Any, NamedTuple

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.games import AXIS_BITS, FORMED, SIDE_BITS, Sweep
from fernboard_hw.board.parameters import Board
from fernboard_hw.board.words import GAME_ROW_BITS
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.streams import MODE, WORD, Layouts, unstalled
from fernboard_hw.v1.noise import DRAW, Noise
from fernboard_hw.v1.register_file import RegisterFile
from fernboard_hw.v1.scoreboard import Scoreboard
from fernboard_kernels.arithmetic import GREY_LEVEL, UNIT_SCALE
from fernboard_kernels.chaos.game import FRESH_STEPS, NOISE_ROUNDS, TEAM_ORBITS, TEAM_POINTS

# Where a team has got to. New coordinates go to the `side` of their memory that the old are not in.
_PLACE = StructLayout(
    {"orbit": range(TEAM_ORBITS), "axis": AXIS_BITS, "side": 1, "column": AXIS_BITS, "sweep": 2}
)
_PIXEL = StructLayout({"at": SIDE_BITS, "inside": 1})  # along one axis
# A beat, before its address is worked out. `index` is a word of its table, or its pixel.
_FORMED = StructLayout(
    {"sweep": 2, "index": 2 * SIDE_BITS, "plots": 1, "scale": WORD, "offset": WORD}
)


class _State(NamedTuple):
    """What is kept for each orbit."""

    points: RegisterFile
    rows: RegisterFile
    draws: RegisterFile
    fresh: RegisterFile
    across: RegisterFile
    down: RegisterFile


class Orbits(wiring.Component):
    """Takes a team at a time, and forms a beat a cycle: each `Sweep` for each orbit in turn.

    A step is CHOOSE, a MULTIPLY for each scale, and after the warm-up, PLOT. A MULTIPLY reads the
    map's scale as its sample, and has the coordinate as its scale. No beat is formed while
    `FORMED` are waiting or `WINDOW` are under way, or while one is adding to the same pixel. It is
    offered from the next cycle. A team is taken once the last has drained.
    """

    def __init__(self, board: Board) -> None:
        self._board, layouts = board, Layouts(board)
        super().__init__(
            {
                "teams": In(stream.Signature(layouts.block)),
                "beats": Out(stream.Signature(layouts.beat)),
                "results": In(unstalled(layouts.results)),
                "retires": In(1),  # the oldest beat leaves write back
                "mode": In(MODE),
                "busy": Out(1),
            }
        )
        self._team = Signal(layouts.block, reset_less=True, name="team")
        self._place = Signal(_PLACE, reset_less=True, name="place")
        self._following = Signal(_PLACE, name="following")
        self._step = Signal(range(FRESH_STEPS), reset_less=True, name="step")
        self._left = Signal(range(TEAM_POINTS + 1), reset_less=True, name="left")  # points to plot
        self._slots = Signal(GAME_ROW_BITS, reset_less=True, name="slots")  # a mask
        self._running, self._moves = Signal(name="running"), Signal(name="moves")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = {
            "rows": GAME_ROW_BITS,
            "draws": DRAW,
            "fresh": DRAW,
            "across": _PIXEL,
            "down": _PIXEL,
        }
        state = _State(
            RegisterFile(m, "points", WORD, 2 * TEAM_ORBITS << AXIS_BITS),
            *(RegisterFile(m, name, shape, TEAM_ORBITS) for name, shape in shapes.items()),
        )
        m.submodules.scoreboard = scoreboard = Scoreboard(_PLACE)
        # This cuts the long path that runs back from the frame store's arbiter.
        m.submodules.formed = queue = fifo.SyncFIFO(width=_FORMED.size, depth=FORMED)
        formed, spot = self._form(m, state)
        priming = self._running & (self._place.sweep == Sweep.PRIME)
        waits = priming | scoreboard.full | scoreboard.collides | ~queue.w_rdy
        starts = wire(m, self._running & ~waits, "starts")
        m.d.sync += self._slots.eq(Cat(self.mode.word.slot_bits > n for n in range(GAME_ROW_BITS)))
        m.d.comb += [
            self.busy.eq(self._running | ~scoreboard.empty),
            self.teams.ready.eq(~self.busy),
            self._moves.eq(starts | priming),
            scoreboard.starts.eq(starts),
            scoreboard.tag.eq(self._place),
            scoreboard.plots.eq(formed.plots),
            scoreboard.spot.eq(spot),
            scoreboard.moves.eq(self._moves),
            scoreboard.next_spot.eq(Cat(each[self._following.orbit].at for each in state[-2:])),
            scoreboard.answered.eq(self.results.valid),
            scoreboard.retires.eq(self.retires),
            queue.w_data.eq(formed),
            queue.w_en.eq(starts),
            queue.r_en.eq(self.beats.ready),
            self.beats.valid.eq(queue.r_rdy),
        ]
        self._sequence(m)
        self._draw(m, state)
        self._address(m, _FORMED(queue.r_data))
        self._collect(m, state, scoreboard.awaited)
        return m

    def _sequence(self, m: Module) -> None:
        place, step, word = self._place, self._step, self.mode.word
        multiplying, plotting = place.sweep == Sweep.MULTIPLY, place.sweep == Sweep.PLOT
        following, last, ends = self._following, word.deep + 1, Signal()
        warming = delayed(m, step < word.warm_up, 1, "warming")
        m.d.comb += [following.eq(place), following.orbit.eq(place.orbit + 1)]
        with m.If(place.orbit.all()):
            with m.If(multiplying & (place.axis != last)):
                m.d.comb += following.axis.eq(place.axis + 1)
            with m.Elif(multiplying & (place.column != last)):
                m.d.comb += [following.axis.eq(0), following.column.eq(place.column + 1)]
            with m.Elif(plotting | (multiplying & warming)):
                m.d.comb += [following.eq(0), following.sweep.eq(Sweep.CHOOSE)]
                m.d.comb += [following.side.eq(~place.side), ends.eq(1)]
            with m.Else():
                m.d.comb += following.sweep.eq(place.sweep + 1)
        with m.If(self.teams.ready):
            m.d.sync += [self._running.eq(self.teams.valid), self._team.eq(self.teams.payload)]
            m.d.sync += [place.eq(0), step.eq(0), self._left.eq(self.teams.p.y)]
        with m.Elif(self._moves):
            m.d.sync += place.eq(following)
            with m.If(plotting & (self._left != 0)):
                m.d.sync += self._left.eq(self._left - 1)
            with m.If(ends):
                m.d.sync += [
                    step.eq(step + 1),
                    self._running.eq(multiplying | self._left[1:].any()),
                ]

    def _draw(self, m: Module, state: _State) -> None:
        """Make each draw a sweep or more before it is wanted."""
        place, word = self._place, self.mode.word
        m.submodules.noise = noise = Noise()
        choosing, multiplying = place.sweep == Sweep.CHOOSE, place.sweep == Sweep.MULTIPLY
        m.d.sync += [
            noise.step.eq(Mux(choosing, self._step | FRESH_STEPS, self._step + multiplying)),
            noise.orbit.eq(place.orbit),
        ]
        m.d.comb += [noise.keys.eq(Cat(word.key_0, word.key_1)), noise.team.eq(self._team.x)]
        orbit = delayed(m, noise.orbit, NOISE_ROUNDS, "drawn_for")
        ahead = multiplying | (place.sweep == Sweep.PRIME)
        for draws, now in ((state.fresh, choosing), (state.draws, ahead)):
            draws.write(occupancy(m, self._moves & now, NOISE_ROUNDS + 1)[-1], orbit, noise.draw)

    def _form(self, m: Module, state: _State) -> tuple[Any, Value]:
        """Return the beat at this place, and its pixel. An orbit's words are read a beat ahead."""
        place, word, start = self._place, self.mode.word, self._team.offsets
        following = self._following
        row, draw, fresh, across, down = (
            each.fetched(following.orbit, self._moves) for each in state[1:]
        )
        old, total = (
            state.points.fetched(Cat(following.orbit, *where), self._moves)
            for where in ((following.column, following.side), (following.axis, ~following.side))
        )
        formed, first, spot = Signal(_FORMED), self._step == 0, Cat(across.at, down.at)
        m.d.comb += [formed.sweep.eq(place.sweep), formed.scale.eq(UNIT_SCALE)]
        with m.If(place.sweep == Sweep.CHOOSE):
            last = Mux(word.linked, Mux(first, start[3][:GAME_ROW_BITS], row), 0)
            m.d.comb += formed.index.eq(last << word.slot_bits | draw & self._slots)
        with m.Elif(place.sweep == Sweep.MULTIPLY):
            old = Mux(first, Array(start)[place.column], old)
            condenses = (place.column == 0) & (row >= word.first_fresh)
            m.d.comb += [
                formed.index.eq(Cat(place.column, place.axis, row)),
                formed.scale.eq(Mux(condenses, fresh, old)),
                formed.offset.eq(total),
            ]
        with m.Else():
            m.d.comb += [formed.index.eq(spot), formed.offset.eq(GREY_LEVEL)]
            m.d.comb += formed.plots.eq(across.inside & down.inside & (self._left != 0))
        return formed, spot

    def _address(self, m: Module, formed: Any) -> None:
        word, beat, board = self.mode.word, self.beats.payload, self._board
        choosing, multiplying = formed.sweep == Sweep.CHOOSE, formed.sweep == Sweep.MULTIPLY
        base = Mux(choosing, word.target, Mux(multiplying, word.source, 0))
        at = wire(m, (base + formed.index)[: len(beat.addresses[0])], "at")
        address = at ^ (at[SIDE_BITS:] << board.skew)[: board.bank_bits]
        m.d.comb += [
            beat.wanted[0].eq(choosing | multiplying | formed.plots),
            beat.addresses[0].eq(address),
            beat.terms.multiplies.eq(multiplying),
            beat.terms.recalls.eq(multiplying & (formed.index[:AXIS_BITS] == 0)),
            beat.terms.scale.eq(formed.scale),
            beat.terms.offsets[0].eq(formed.offset),
            beat.targets.active[0].eq(formed.plots),
            beat.targets.addresses[0].eq(address),
            beat.targets.slot.eq(formed.index[AXIS_BITS:]),
        ]

    def _collect(self, m: Module, state: _State, tag: Any) -> None:
        """Keep each result, and the row or the pixel that it gives, within four cycles."""
        word, came = self.mode.word, occupancy(m, self.results.valid, 3)
        tag, value = delayed(m, tag, 1, "tag"), delayed(m, self.results.payload[0], 1, "value")
        new = Cat(tag.orbit, tag.axis, ~tag.side)
        state.points.write(came[0] & (tag.sweep == Sweep.MULTIPLY), new, value)

        draw, whole = (
            delayed(m, state.draws[tag.orbit], 1, "draw"),
            delayed(m, value >> word.shift, 1, "whole"),
        )
        tag, value = delayed(m, tag, 1, "later_tag"), delayed(m, value, 1, "later_value")
        row = Mux((draw | self._slots) < value, draw, value) & self._slots
        state.rows.write(came[1] & (tag.sweep == Sweep.CHOOSE), tag.orbit, row)

        sides = [side[: SIDE_BITS + 1] for side in (word.width, word.height)]
        at = delayed(m, whole + (Mux(tag.axis[0], *sides[::-1]) >> 1), 1, "pixel")
        tag = delayed(m, tag, 1, "last_tag")
        for axis, pixels in enumerate((state.across, state.down)):
            its = came[2] & (tag.sweep == Sweep.MULTIPLY) & (tag.axis == axis)
            pixels.write(its, tag.orbit, Cat(at[:SIDE_BITS], (at >= 0) & (at < sides[axis])))
