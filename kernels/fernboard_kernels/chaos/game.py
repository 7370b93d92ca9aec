"""A Game is to a global system what a Plan is to a code: tables that any executor can run.

A *coordinate* is a sample of `arithmetic`, held to `CLAMP`. A map makes each new coordinate from an
offset, to which it adds the product of a scale and each old coordinate in turn, saturating every
time. An *orbit* takes one map after another, as `noise` chooses. Thirty-two orbits are a *team*.
A team plots its points step by step, and orbit by orbit within a step, until it has plotted enough.

Executors check nothing. They rely on this:

- every row that `choices` can give is a row of `maps`, and if `linked`, has slots of its own;
- no scale is −32768, and offsets, `start` and the words of `choices` are within `CLAMP`;
- there are at most `MOST_TEAMS`, none has more than `TEAM_POINTS`, and `warm_up` is at most
  `MOST_WARM_UP`, so that no two steps have one counter;
- a team plots `FRESH_POINTS` only if there are fresh rows;
- `left` and `top` are within ±2**30, and the picture has fewer than 2**31 − 32 pixels.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Coordinates = NDArray[np.int16]
Counts = NDArray[np.int32]  # for each pixel, the points that fell in it
Reals = NDArray[np.float64]

DRAW_BITS = 15  # a draw is a random coordinate
LEAST_COORDINATE, MOST_COORDINATE = CLAMP = -(1 << DRAW_BITS - 1), (1 << DRAW_BITS - 1) - 1
OFFSET = 3  # where a row of a map has its offset, after the scales of x, y and z
TEAM_ORBITS = 32
TEAM_POINTS = TEAM_ORBITS * 1024
MOST_WARM_UP = 1024
FRESH_STEPS = 2048  # more than any orbit takes
MOST_TEAMS = 1 << 16
NOISE_ROUNDS = 8  # six leave patterns that the tests find

# What a team plots, unless it is only the points that some one map has made.
EVERY_POINT = -1
FRESH_POINTS = -2  # in place of x, a fresh draw

TEAM = np.dtype(
    [
        ("points", np.int32),
        ("only", np.int32),
        ("left", np.int32),  # the pixel whose corner is at (0, 0)
        ("top", np.int32),
        ("view", np.int16, (2, OFFSET + 1)),  # a map that it applies to what it plots
    ]
)
# The rest of a Game's numbers, as compiled code takes them.
_NUMBERS = "axes repeats first_fresh slot_bits linked start_row warm_up viewed shift"
_DERIVED = "height width key_0 key_1 start_x start_y start_z"
SETTINGS = np.dtype([(name, np.int32) for name in f"{_NUMBERS} {_DERIVED}".split()])


class Exact(NamedTuple):
    """The same game before it was rounded, in the same units, for the float executor."""

    maps: Reals  # with 1 for a scale of one
    chances: Reals  # of each row of `maps`: after each row, or after any
    start: Reals
    views: Reals  # for each team


class Game(NamedTuple):
    """x goes to the right, and y down."""

    shape: tuple[int, int]  # the picture's height and width
    maps: NDArray[np.int16]  # (rows, 2 or 3 axes, OFFSET + 1)
    repeats: int  # every product is added so often, which gives scales of 2 or more
    first_fresh: int  # rows from here on are the condensation set: they take a draw for x
    # Walker's alias table. A draw's low bits pick a slot. If its high bits are less than those of
    # the slot's word, the slot's number is the row; if not, the word's low bits are.
    choices: NDArray[np.int16]
    slot_bits: int
    linked: bool  # each row has slots of its own, for the choice that follows it
    start: Coordinates  # of every orbit: a point of the attractor...
    start_row: int  # ...and the row that made it
    warm_up: int  # steps that are not plotted
    seed: int  # of 32 bits
    teams: NDArray[Any]
    viewed: bool  # whether `view` and `only` count
    shift: int  # fraction bits of a pixel, in what is plotted
    exact: Exact

    @property
    def axes(self) -> int:
        return self.maps.shape[1]

    @property
    def keys(self) -> tuple[int, int]:
        return self.seed & 0xFFFF, self.seed >> 16


def settings(game: Game) -> NDArray[np.int32]:
    """Return the fields of `SETTINGS`."""
    numbers = [getattr(game, name) for name in _NUMBERS.split()]
    return np.array([*numbers, *game.shape, *game.keys, *[*game.start, 0][:3]], np.int32)


def mix(low: Any, high: Any, key: Any) -> tuple[Any, Any]:
    """Do one round of the generator, which is that of the cipher Speck, on two 16-bit halves.

    It needs no multiplier. The formula serves arrays, compiled code and the RTL.
    """
    low = ((low >> 7 | low << 9) + high ^ key) & 0xFFFF
    return low, ((high << 2 | high >> 14) ^ low) & 0xFFFF


def noise(keys: tuple[int, int], team: Any, step: Any, orbit: Any) -> Any:
    """Return the draw that chooses a step's map. That of `step + FRESH_STEPS` places a fresh point.

    It depends on nothing but the arguments, so orbits can run in any order and on any device. Two
    steps share a counter, and take a half each.
    """
    low, high = (step >> 1) * TEAM_ORBITS + orbit, team
    for number in range(NOISE_ROUNDS):
        low, high = mix(low, high, keys[number & 1] ^ number)
    return ((high if step & 1 else low) ^ 0x8000) - 0x8000 >> 1
