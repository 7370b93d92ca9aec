"""The orbit unit: plays the chaos game through the frame store and the MAC."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from fernboard.hw.board.games import AXIS_BITS, SIDE_BITS, WINDOW, Sweep
from fernboard.hw.board.parameters import Board
from fernboard.hw.board.words import GAME_ROW_BITS
from fernboard.hw.logic import delayed, occupancy, wire
from fernboard.hw.noise import DRAW, Noise
from fernboard.hw.streams import MODE, WORD, Layouts, unstalled
from fernboard.kernels.arithmetic import GREY_LEVEL, UNIT_SCALE
from fernboard.kernels.ifs.game import FRESH_STEPS, NOISE_ROUNDS, TEAM_ORBITS, TEAM_POINTS

# Where a team has got to. New coordinates go to the `side` of their memory that the old are not in.
_PLACE = StructLayout(
    {"orbit": range(TEAM_ORBITS), "axis": AXIS_BITS, "side": 1, "column": AXIS_BITS, "sweep": 2}
)
_PIXEL = StructLayout({"at": SIDE_BITS, "inside": 1})  # along one axis


class Orbits(wiring.Component):
    """Takes a team at a time, and offers a beat a cycle: each `Sweep` for each orbit in turn.

    A step is CHOOSE, a MULTIPLY for each scale, and after the warm-up, PLOT. A MULTIPLY reads the
    map's scale as its sample, and has the coordinate as its scale. A beat waits while `WINDOW` are
    under way, or while one of them is adding to its pixel. A team is taken once the last has
    drained.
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
        self._step = Signal(range(FRESH_STEPS), reset_less=True, name="step")
        self._left = Signal(range(TEAM_POINTS + 1), reset_less=True, name="left")  # points to plot
        self._starts = Signal(name="starts")

    def elaborate(self, platform: Any) -> Module:
        m, place = Module(), self._place
        points = _Registers(m, "points", WORD, 2 * TEAM_ORBITS << AXIS_BITS)
        rows = _Registers(m, "rows", GAME_ROW_BITS)
        pixel = [_Registers(m, name, _PIXEL) for name in ("across", "down")]
        draws, fresh = _Registers(m, "draws", DRAW), _Registers(m, "fresh", DRAW)

        flying = Signal(range(WINDOW + 1))
        m.d.sync += flying.eq(flying + self._starts - self.retires)
        moves, following = Signal(), wire(m, (place.orbit + 1)[:-1], "following")
        across, down = (
            delayed(m, each[following], 1, name, moves)
            for each, name in zip(pixel, "xy", strict=True)
        )
        plots = wire(
            m,
            (place.sweep == Sweep.PLOT) & across.inside & down.inside & (self._left != 0),
            "plots",
        )
        spot = wire(m, Cat(across.at, down.at), "spot")
        tag, collides = self._track(m, plots, spot)
        priming = self.busy & (place.sweep == Sweep.PRIME)
        m.d.comb += [
            self.teams.ready.eq(~self.busy & (flying == 0)),
            self.beats.valid.eq(self.busy & ~priming & (flying != WINDOW) & ~(plots & collides)),
            self._starts.eq(self.beats.valid & self.beats.ready),
            moves.eq(self._starts | priming),
        ]
        self._sequence(m, moves)
        self._draw(m, moves, draws, fresh)
        self._describe(m, points, rows, draws, fresh, plots, spot)
        self._collect(m, tag, points, rows, draws, pixel)
        return m

    def _sequence(self, m: Module, moves: Value) -> None:
        place, word = self._place, self.mode.word
        last = word.deep + 1
        with m.If(self.teams.ready):
            m.d.sync += [self.busy.eq(self.teams.valid), self._team.eq(self.teams.payload)]
            m.d.sync += [place.eq(0), self._step.eq(0), self._left.eq(self.teams.p.y)]
        with m.Elif(moves):
            m.d.sync += place.orbit.eq(place.orbit + 1)
            with m.If((place.sweep == Sweep.PLOT) & (self._left != 0)):
                m.d.sync += self._left.eq(self._left - 1)
            with m.If(place.orbit.all()):
                multiplying = place.sweep == Sweep.MULTIPLY
                with m.If(multiplying & (place.axis != last)):
                    m.d.sync += place.axis.eq(place.axis + 1)
                with m.Elif(multiplying & (place.column != last)):
                    m.d.sync += [place.axis.eq(0), place.column.eq(place.column + 1)]
                with m.Elif(
                    (place.sweep == Sweep.PLOT) | (multiplying & (self._step < word.warm_up))
                ):
                    m.d.sync += [place.sweep.eq(Sweep.CHOOSE), place.side.eq(~place.side)]
                    m.d.sync += [
                        place.axis.eq(0),
                        place.column.eq(0),
                        self._step.eq(self._step + 1),
                    ]
                    m.d.sync += self.busy.eq(multiplying | (self._left > 1))
                with m.Else():
                    m.d.sync += place.sweep.eq(place.sweep + 1)

    def _draw(self, m: Module, moves: Value, draws: "_Registers", fresh: "_Registers") -> None:
        """Make each draw at least a sweep before it is wanted."""
        place, word = self._place, self.mode.word
        m.submodules.noise = noise = Noise()
        choosing, multiplying = place.sweep == Sweep.CHOOSE, place.sweep == Sweep.MULTIPLY
        m.d.sync += [
            noise.step.eq(Mux(choosing, self._step | FRESH_STEPS, self._step + multiplying)),
            noise.orbit.eq(place.orbit),
        ]
        m.d.comb += [noise.keys.eq(Cat(word.key_0, word.key_1)), noise.team.eq(self._team.x)]
        orbit = delayed(m, noise.orbit, NOISE_ROUNDS, "drawn_for")
        for registers, now in (
            (fresh, choosing),
            (draws, multiplying | (place.sweep == Sweep.PRIME)),
        ):
            registers.write(occupancy(m, moves & now, NOISE_ROUNDS + 1)[-1], orbit, noise.draw)

    def _track(self, m: Module, plots: Value, spot: Value) -> tuple[Any, Value]:
        """Return the place of the beat whose result comes next, and whether a pixel is in use."""
        started, answered, retired = (
            Signal(range(WINDOW), name=name) for name in ("started", "answered", "retired")
        )
        m.d.sync += [
            started.eq(started + self._starts),
            answered.eq(answered + self.results.valid),
            retired.eq(retired + self.retires),
        ]
        tags = _Registers(m, "tags", _PLACE, WINDOW)
        tags.write(self._starts, started, self._place)
        matches = []
        for number in range(WINDOW):
            held = Signal(name=f"held_{number}")
            with m.If(self._starts & (started == number)):
                m.d.sync += held.eq(plots)
            with m.Elif(self.retires & (retired == number)):
                m.d.sync += held.eq(0)
            matches.append(held & (delayed(m, spot, 1, f"spot_{number}", ~held) == spot))
        return tags[answered], Cat(matches).any()

    def _describe(
        self,
        m: Module,
        points: "_Registers",
        rows: "_Registers",
        draws: "_Registers",
        fresh: "_Registers",
        plots: Value,
        spot: Value,
    ) -> None:
        place, word, beat, board = self._place, self.mode.word, self.beats.payload, self._board
        orbit, row, first = place.orbit, rows[place.orbit], self._step == 0
        start = self._team.offsets
        at = Signal.like(beat.addresses[0])
        m.d.comb += [beat.wanted[0].eq(1), beat.terms.scale.eq(UNIT_SCALE), at.eq(spot)]
        with m.If(place.sweep == Sweep.CHOOSE):
            last = Mux(word.linked, Mux(first, start[3][:GAME_ROW_BITS], row), 0)
            m.d.comb += at.eq(word.target + (last << word.slot_bits | draws[orbit] & self._slots()))
        with m.Elif(place.sweep == Sweep.MULTIPLY):
            old = Mux(
                first, Array(start)[place.column], points[Cat(orbit, place.column, place.side)]
            )
            condenses = (place.column == 0) & (row >= word.first_fresh)
            m.d.comb += [
                at.eq(word.source + Cat(place.column, place.axis, row)),
                beat.terms.multiplies.eq(1),
                beat.terms.scale.eq(Mux(condenses, fresh[orbit], old)),
                beat.terms.recalls.eq(place.column == 0),
                beat.terms.offsets[0].eq(points[Cat(orbit, place.axis, ~place.side)]),
                beat.targets.slot.eq(Cat(place.axis, row)),
            ]
        with m.Else():
            m.d.comb += [beat.wanted[0].eq(plots), beat.terms.offsets[0].eq(GREY_LEVEL)]
        address = at ^ (at[SIDE_BITS:] << board.skew)[: board.bank_bits]
        m.d.comb += [beat.addresses[0].eq(address), beat.targets.addresses[0].eq(address)]
        m.d.comb += beat.targets.active[0].eq(plots)

    def _slots(self) -> Value:
        """Return a mask of the bits that number a slot."""
        return Cat(self.mode.word.slot_bits > bit for bit in range(GAME_ROW_BITS))

    def _collect(
        self,
        m: Module,
        tag: Any,
        points: "_Registers",
        rows: "_Registers",
        draws: "_Registers",
        pixel: list["_Registers"],
    ) -> None:
        """Keep each result, a cycle after it comes. A coordinate's pixel follows a cycle later."""
        word = self.mode.word
        came = occupancy(m, self.results.valid, 2)
        tag, value = delayed(m, tag, 1, "tag"), delayed(m, self.results.payload[0], 1, "value")
        draw, slots = draws[tag.orbit], self._slots()
        row = Mux((draw | slots) < value, draw, value) & slots
        rows.write(came[0] & (tag.sweep == Sweep.CHOOSE), tag.orbit, row)
        points.write(
            came[0] & (tag.sweep == Sweep.MULTIPLY), Cat(tag.orbit, tag.axis, ~tag.side), value
        )
        tag, whole = delayed(m, tag, 1, "later_tag"), delayed(m, value >> word.shift, 1, "whole")
        side = Mux(tag.axis[0], word.height, word.width)[: SIDE_BITS + 1]
        at = wire(m, whole + (side >> 1), "at")
        for axis, registers in enumerate(pixel):
            its = came[1] & (tag.sweep == Sweep.MULTIPLY) & (tag.axis == axis)
            registers.write(its, tag.orbit, Cat(at[:SIDE_BITS], (at >= 0) & (at < side)))


class _Registers:
    """A small memory, with one writer. A read gives its word within the cycle."""

    def __init__(self, m: Module, name: str, shape: Any, depth: int = TEAM_ORBITS) -> None:
        self._m, self._memory = m, memory.Memory(shape=shape, depth=depth, init=[])
        m.submodules[name] = self._memory

    def __getitem__(self, address: Value) -> Any:
        port = self._memory.read_port(domain="comb")
        self._m.d.comb += port.addr.eq(address)
        return port.data

    def write(self, enable: Value, address: Value, value: Any) -> None:
        port = self._memory.write_port()
        self._m.d.comb += [port.en.eq(enable), port.addr.eq(address), port.data.eq(value)]
