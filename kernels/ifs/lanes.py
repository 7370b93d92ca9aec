"""A team of orbits as vector code: an orbit to each 16-bit lane."""

from collections.abc import Sequence

from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.tiles import multiply
from fernboard.kernels.cpu.vectors import INT8, INT16, INT32, Value, Variable, join, span, target_has
from fernboard.kernels.ifs.game import (
    CLAMP,
    FRESH_POINTS,
    NOISE_ROUNDS,
    OFFSET,
    TEAM,
    TEAM_ORBITS,
    SETTINGS,
)

# A table of so many words fits a register, and one instruction looks a whole vector up in it.
SMALL_TABLE = 32 if target_has("avx512bw") else 8 if target_has("avx2") else 0
_ROW = OFFSET + 1


def _lookup(table: Value, index: Value) -> Value:
    """Look each lane up in a small table."""
    if target_has("avx512bw"):
        return table.call("llvm.x86.avx512.permvar.hi.512", index)
    halves = join([table, table]).view(INT8)  # each half of a register looks up in its own
    places = (index * 0x0202 + 0x0100).view(INT8).split(2)
    return join([halves.call("llvm.x86.avx2.pshuf.b", each) for each in places]).view(INT16)


def _noise(counters: Value, team: Value, keys: Sequence[Value]) -> tuple[Value, Value]:
    """Do `game.noise`."""
    low, high = counters, counters.like(team)
    for number in range(NOISE_ROUNDS):
        low = (low.shift_down(7) | low << 9) + high ^ (keys[number & 1] ^ number)
        high = (high << 2 | high.shift_down(14)) ^ low
    return low >> 1, high >> 1


def _accumulate(total: Value, scales: Sequence[Value], point: Sequence[Value]) -> Value:
    # Twice a coordinate fits a word, and so does a product: only their sum may not.
    for scale, coordinate in zip(scales, point, strict=False):
        total = total.saturating_add(multiply(coordinate, scale)).clamp(*CLAMP)
    return total


def _apply(rows: Sequence[Sequence[Value]], point: Sequence[Value]) -> list[Value]:
    """Do `reference.apply`, with no repeats."""
    return [_accumulate(point[0].like(row[OFFSET]), row, point) for row in rows]


def _apply_repeatedly(
    rows: Sequence[Sequence[Value]], point: Sequence[Value], repeats: Value
) -> list[Value]:
    totals = [Variable(point[0].like(row[OFFSET])) for row in rows]
    for _ in span(0, repeats):
        for total, row in zip(totals, rows, strict=True):
            total.set(_accumulate(total.get(), row, point))
    return [total.get() for total in totals]


class _Team:
    """Small tables come a field at a time, each padded to `SMALL_TABLE` words."""

    def __init__(
        self, numbers: Memory, maps: Memory, choices: Memory, rows: Value, axes: int, small: int
    ) -> None:
        self.game = {name: numbers[n] for n, name in enumerate(SETTINGS.names or ())}
        self._maps, self._choices, self._axes, self._small = maps, choices, axes, small
        self.orbits = numbers[0].constant(INT16, range(TEAM_ORBITS))
        self.row = Variable(self.orbits.like(self.game["start_row"]))
        self.point = [Variable(self.orbits.like(self.game[f"start_{n}"])) for n in "xyz"[:axes]]
        game = self.game
        self._plain = (game["repeats"] < 2) & (game["first_fresh"] < rows).differs(1)

    def step(self, team: Value, step: Value) -> Value:
        """Move every orbit on. Return the second draw."""
        game = self.game
        counters = self.orbits + step * TEAM_ORBITS
        draw, fresh = _noise(counters, team, [game["key_0"], game["key_1"]])
        row = self._choose(draw)
        rows, point = self._rows(row), [each.get() for each in self.point]
        with self._plain.branches() as (plain, otherwise):
            with plain:
                self._move(_apply(rows, point))
            with otherwise:
                point[0] = (row < game["first_fresh"]).choose(point[0], fresh)
                self._move(_apply_repeatedly(rows, point, game["repeats"]))
        return fresh

    def _move(self, point: Sequence[Value]) -> None:
        for variable, coordinate in zip(self.point, point, strict=True):
            variable.set(coordinate)

    def _choose(self, draw: Value) -> Value:
        slots = self.game["slot_bits"].like(1) << self.game["slot_bits"]
        slot = draw & slots - 1
        index = self.row.get() * (slots * self.game["linked"]) + slot
        if self._small:
            word = _lookup(self._choices.load(0, SMALL_TABLE), index)
        else:
            word = self._choices.gather(index, 1)
        self.row.set(((draw | slots - 1) < word).choose(slot, word & slots - 1))
        return self.row.get()

    def _rows(self, row: Value) -> list[list[Value]]:
        if self._small:
            tables = [self._maps.load(n * SMALL_TABLE, SMALL_TABLE) for n in range(_ROW * self._axes)]
            fields = [_lookup(table, row) for table in tables]
            return [fields[_ROW * axis :][:_ROW] for axis in range(self._axes)]
        starts = row * (_ROW * self._axes)
        runs = (self._maps.after(_ROW * axis).gather(starts, _ROW) for axis in range(self._axes))
        return [[run.shuffle(range(n, run.lanes, _ROW)) for n in range(_ROW)] for run in runs]


@vector_code
def play_team(
    numbers: Memory,
    maps: Memory,
    choices: Memory,
    rows: Value,
    teams: Memory,
    number: Value,
    counts: Memory,
    axes: int,
    small: int,
) -> None:
    """Play one team. `counts` ends in a spare word for each orbit, for what is not plotted."""
    team = _Team(numbers, maps, choices, rows, axes, small)
    game, record = team.game, teams.after(number * (TEAM.itemsize // 4))
    points, only, left, top = (record[n] for n in range(4))
    words = record.after(4).view(INT16)
    view = [[words[_ROW * axis + n] for n in range(_ROW)] for axis in range(2)]
    spare = team.orbits.to(INT32) + game["height"] * game["width"]
    # A step's pixels are counted during the next, so that scalar and vector units work at once.
    pixels = counts.local(TEAM_ORBITS)
    pixels.store(0, spare)

    def count() -> None:
        for orbit in range(TEAM_ORBITS):
            pixel = pixels[orbit].to(number.element, unsigned=True)
            counts.store(pixel, counts[pixel] + 1)

    for step in span(0, game["warm_up"] + (points + (TEAM_ORBITS - 1)) // TEAM_ORBITS):
        fresh = team.step(number, step)
        with (step < game["warm_up"]).branches() as (warming, plotting):
            with warming:
                pass
            with plotting:
                count()
                point = [each.get() for each in team.point]
                wanted = (points - (step - game["warm_up"]) * TEAM_ORBITS).minimum(TEAM_ORBITS)
                shown, plots = [Variable(each) for each in point[:2]], Variable(team.orbits < wanted)
                with game["viewed"].differs(0).branches() as (viewed, direct):
                    with viewed:
                        point[0] = only.differs(FRESH_POINTS).choose(point[0], fresh)
                        for variable, coordinate in zip(shown, _apply(view, point), strict=True):
                            variable.set(coordinate)
                        row = team.row.get()
                        other = row.differs((only < 0).choose(row, only))
                        plots.set(plots.get() & (other ^ 1))
                    with direct:
                        pass
                x, y = (
                    (each.get() >> game["shift"]).to(INT32) + corner
                    for each, corner in zip(shown, (left, top), strict=True)
                )
                inside = plots.get() & x.below(game["width"]) & y.below(game["height"])
                pixels.store(0, inside.choose(y * game["width"] + x, spare))
    count()


@vector_code
def map_points(row: Memory, repeats: Value, points: Memory, out: Memory, length: Value, axes: int) -> None:
    """Apply one map to points, whose `length` is a multiple of a team."""
    rows = [[row[_ROW * axis + n] for n in range(_ROW)] for axis in range(axes)]
    for start in span(0, length, TEAM_ORBITS):
        point = [points.load(start + length * axis, TEAM_ORBITS) for axis in range(axes)]
        for axis, coordinate in enumerate(_apply_repeatedly(rows, point, repeats)):
            out.store(start + length * axis, coordinate)
