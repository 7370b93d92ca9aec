"""A team of orbits as SIMD code: an orbit to each 16-bit lane."""

from collections.abc import Sequence

from fernboard_kernels.chaos.game import (
    CLAMP,
    FRESH_POINTS,
    FRESH_STEPS,
    NOISE_ROUNDS,
    OFFSET,
    SETTINGS,
    TEAM,
    TEAM_ORBITS,
)
from fernboard_kernels.cpu.products import multiply
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Memory,
    Value,
    Variable,
    join,
    simd_function,
    span,
    target_has,
)

# A table of so many words fits a register, and one instruction looks a whole vector up in it.
SMALL_TABLE = 32 if target_has("avx512bw") else 8 if target_has("avx2") else 0
_ROW = OFFSET + 1
_BATCH = 8  # steps whose draws are made together
_DELAY = 4  # steps from a point to its count


def _lookup(table: Value, index: Value) -> Value:
    """Look each lane up in a small table."""
    if target_has("avx512bw"):
        return table.call("llvm.x86.avx512.permvar.hi.512", index)
    halves = join([table, table]).view(INT8)  # each half of a register looks up in its own
    places = (index * 0x0202 + 0x0100).view(INT8).split(2)
    return join([halves.call("llvm.x86.avx2.pshuf.b", each) for each in places]).view(INT16)


def _noise(keys: Sequence[Value], team: Value, step: Value, out: Memory) -> None:
    """Do `game.noise` for a batch of steps. Its many lanes hide how long each round takes."""
    low = step.constant(INT16, range(_BATCH // 2 * TEAM_ORBITS))
    low += (step * (TEAM_ORBITS // 2)).to(INT16)
    high = low.like(team)
    for number in range(NOISE_ROUNDS):
        low = (low.shift_down(7) | low << 9) + high ^ (keys[number & 1] ^ number).to(INT16)
        high = (high << 2 | high.shift_down(14)) ^ low
    for odd, half in enumerate((low, high)):
        for pair, draws in enumerate((half >> 1).split(_BATCH // 2)):
            out.store((2 * pair + odd) * TEAM_ORBITS, draws)


def _rows_of(words: Memory, axes: int) -> list[list[Value]]:
    return [[words[_ROW * axis + n] for n in range(_ROW)] for axis in range(axes)]


def _set(variables: Sequence[Variable], values: Sequence[Value]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set(value)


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


class _Orbits:
    """Small tables come a field at a time, each padded to `SMALL_TABLE` words."""

    def __init__(
        self, numbers: Memory, maps: Memory, choices: Memory, rows: Value, axes: int, small: int
    ) -> None:
        self.game = {name: numbers[n] for n, name in enumerate(SETTINGS.names or ())}
        self._maps, self._choices, self._axes, self._small = maps, choices, axes, small
        self.numbers = numbers[0].constant(INT16, range(TEAM_ORBITS))
        self.row = Variable(self.numbers.like(self.game["start_row"]))
        self.point = [Variable(self.numbers.like(self.game[f"start_{n}"])) for n in "xyz"[:axes]]
        self._draws, self._fresh = (maps.local(_BATCH * TEAM_ORBITS) for _ in range(2))
        self._condenses = self.game["first_fresh"] < rows.to(INT32)

    def step(self, team: Value, step: Value) -> Value:
        """Move every orbit on. Return the fresh draws, if the game has any."""
        game, turn = self.game, step & _BATCH - 1
        with (turn < 1).holds():
            keys = game["key_0"], game["key_1"]
            _noise(keys, team, step, self._draws)
            with self._condenses.holds():
                _noise(keys, team, step + FRESH_STEPS, self._fresh)
        draw, fresh = (
            each.load(turn * TEAM_ORBITS, TEAM_ORBITS) for each in (self._draws, self._fresh)
        )
        row = self._choose(draw)
        rows, point = self._rows(row), [each.get() for each in self.point]
        with ((game["repeats"] < 2) & ~self._condenses).branches() as (plain, otherwise):
            with plain:
                _set(self.point, _apply(rows, point))
            with otherwise:
                point[0] = (row < row.like(game["first_fresh"])).choose(point[0], fresh)
                _set(self.point, _apply_repeatedly(rows, point, game["repeats"]))
        return fresh

    def _choose(self, draw: Value) -> Value:
        slots = self.game["slot_bits"].like(1) << self.game["slot_bits"]
        last = draw.like(slots - 1)
        slot = draw & last
        index = self.row.get() * draw.like(slots * self.game["linked"]) + slot
        if self._small:
            word = _lookup(self._choices.load(0, SMALL_TABLE), index)
        else:
            word = self._choices.gather(index, 1)
        self.row.set(((draw | last) < word).choose(slot, word & last))
        return self.row.get()

    def _rows(self, row: Value) -> list[list[Value]]:
        if self._small:
            tables = [
                self._maps.load(n * SMALL_TABLE, SMALL_TABLE) for n in range(_ROW * self._axes)
            ]
            fields = [_lookup(table, row) for table in tables]
            return [fields[_ROW * axis :][:_ROW] for axis in range(self._axes)]
        starts = row * (_ROW * self._axes)
        runs = (self._maps.after(_ROW * axis).gather(starts, _ROW) for axis in range(self._axes))
        return [[run.shuffle(range(n, run.lanes, _ROW)) for n in range(_ROW)] for run in runs]


class _Plotter:
    """Counts a step's pixels some steps later, so that scalar and vector units work at once."""

    def __init__(self, orbits: _Orbits, record: Memory, counts: Memory) -> None:
        self._orbits, self._game, self._counts = orbits, orbits.game, counts
        self.points, self._only, self._left, self._top = (record[n] for n in range(4))
        self._view = _rows_of(record.after(4).view(INT16), 2)
        self._spare = orbits.numbers.to(INT32) + self._game["height"] * self._game["width"]
        self._waiting = counts.local(_DELAY * TEAM_ORBITS)
        for turn in range(_DELAY):
            self._waiting.store(turn * TEAM_ORBITS, self._spare)

    def plot(self, step: Value, fresh: Value) -> None:
        """`step` counts from the end of the warm-up."""
        game, orbits = self._game, self._orbits
        point = [each.get() for each in orbits.point]
        shown = [Variable(each) for each in point[:2]]
        left = (self.points - step * TEAM_ORBITS).minimum(TEAM_ORBITS)
        plots = Variable(orbits.numbers < left.to(INT16))
        with (game["viewed"] != 0).holds():
            point[0] = (self._only != FRESH_POINTS).choose(point[0], fresh)
            _set(shown, _apply(self._view, point))
            row = orbits.row.get()
            plots.set(plots.get() & (row == (self._only < 0).choose(row, row.like(self._only))))
        x, y = ((each.get() >> game["shift"]).to(INT32) for each in shown)
        x, y = x + self._left, y + self._top
        inside = plots.get() & x.below(game["width"]) & y.below(game["height"])
        waiting = self._waiting.after((step & _DELAY - 1) * TEAM_ORBITS)
        self._count(waiting)
        waiting.store(0, inside.choose(y * game["width"] + x, self._spare))

    def finish(self) -> None:
        for turn in span(0, self.points.like(_DELAY)):
            self._count(self._waiting.after(turn * TEAM_ORBITS))

    def _count(self, pixels: Memory) -> None:
        for orbit in range(TEAM_ORBITS):
            pixel = pixels[orbit].to(INT64, unsigned=True)
            self._counts.store(pixel, self._counts[pixel] + 1)


@simd_function
def play_team(
    numbers: Memory,
    maps: Memory,
    choices: Memory,
    rows: Value,
    teams: Memory,
    team: Value,
    counts: Memory,
    axes: int,
    small: int,
) -> None:
    """Play one team. `counts` ends in a spare word for each orbit, for what is not plotted."""
    orbits = _Orbits(numbers, maps, choices, rows, axes, small)
    plotter = _Plotter(orbits, teams.after(team * (TEAM.itemsize // 4)), counts)
    warm_up = orbits.game["warm_up"]
    for step in span(0, warm_up + (plotter.points + (TEAM_ORBITS - 1)).over(TEAM_ORBITS)):
        fresh = orbits.step(team, step)
        with (warm_up - 1 < step).holds():
            plotter.plot(step - warm_up, fresh)
    plotter.finish()


@simd_function
def map_points(
    row: Memory, repeats: Value, points: Memory, out: Memory, length: Value, axes: int
) -> None:
    """Apply one map to points, whose `length` is a multiple of a team."""
    rows = _rows_of(row, axes)
    for start in span(0, length, TEAM_ORBITS):
        point = [points.load(start + length * axis, TEAM_ORBITS) for axis in range(axes)]
        for axis, coordinate in enumerate(_apply_repeatedly(rows, point, repeats)):
            out.store(start + length * axis, coordinate)
