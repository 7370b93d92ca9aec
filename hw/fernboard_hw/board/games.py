"""Turns a Game into the words that a board takes, or says why the board cannot play it.

The frame store is taken as rows of `SIDE` words. The picture has the first rows, and counts in grey
levels up to the top of the clamp range. Under it lie the maps' scales, and then the alias table.
The maps' offsets go to the offset memory.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from fernboard_hw.board.parameters import EXACT_BITS, Board, BoardError, check_codes
from fernboard_hw.board.program import Program, check_memories, map_words
from fernboard_hw.board.words import PASS_WORD, PLAY, SEED_FIELDS, Table
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL, UNIT_SCALE
from fernboard_kernels.chaos.game import CLAMP, MOST_COORDINATE, OFFSET, Game
from fernboard_kernels.v1.plan import NEVER_SETTLES, Op

SIDE_BITS = 8
SIDE = 1 << SIDE_BITS
FULL = 255  # the most that a pixel counts
AXIS_BITS = 2  # a row's offsets, and each axis's scales, take four words
WINDOW = 16  # beats that may be under way: fewer than a team, so that each finds its operands ready
FORMED = 2  # of those, the beats that may wait in the orbit unit
PASSES = ("load tables", "load offsets", "clear", "play", "read out")
_EMPTY = MOST_COORDINATE - FULL * GREY_LEVEL
_TILE_BITS = 4


class Sweep(IntEnum):
    """What is done for each orbit of a team in turn."""

    PRIME = 0  # make the first draw; it takes a cycle, and no beat
    CHOOSE = 1  # read a word of the alias table
    MULTIPLY = 2  # add one product to one new coordinate
    PLOT = 3  # add one to a pixel


def assemble_game(game: Game, board: Board) -> Program:
    """Return the program that loads the tables, clears the picture, plays, and gives the counts."""
    height, width = game.shape
    check_codes(board, "legacy")
    if board.lacking:
        raise BoardError(f"the chaos game's tables need whole words; give --bits {EXACT_BITS}")
    if not board.plays:
        raise BoardError("the board has no orbit unit; give --orbit-unit yes")
    if max(game.shape) > SIDE:
        raise BoardError(f"the board's frame store is {SIDE}x{SIDE}, not {width}x{height}")
    if game.viewed:
        raise BoardError(
            "the board's words cannot hold this system: a coefficient is 2 or more, or its orbits"
            " go far outside the picture"
        )
    axes = 1 << AXIS_BITS
    scales = np.zeros((len(game.maps), axes, axes), np.int16)
    scales[:, : game.axes, :OFFSET] = game.maps[:, :, :OFFSET]
    scales_at = SIDE * (height + -height % (1 << _TILE_BITS))
    choices_at = scales_at + scales.size + -scales.size % (2 * SIDE)
    end = choices_at + len(game.choices) + -len(game.choices) % (2 * SIDE)
    check_memories(board, end, len(game.maps) * axes)

    tables = [_table(scales.ravel(), scales_at), _table(game.choices, choices_at)]
    row, axis = np.indices(game.maps.shape[:2]).reshape(2, -1)
    offsets = map_words(
        len(row), flat=1, value=game.maps[row, axis, OFFSET], slot=row * axes + axis
    )
    y, x = np.mgrid[0 : height : 1 << _TILE_BITS, 0 : width : 1 << _TILE_BITS].reshape(2, -1)
    tiles = {"x": x, "y": y, "size": _TILE_BITS}
    start = dict(zip(SEED_FIELDS, [*[*game.start, 0][:3], game.start_row], strict=True))
    teams = map_words(
        len(game.teams), x=np.arange(len(game.teams)), y=game.teams["points"], **start
    )
    rules = {
        name: getattr(game, name)
        for name in ("linked", "slot_bits", "first_fresh", "warm_up", "shift")
    }
    rules |= {"deep": game.axes == 3, "key_0": game.keys[0], "key_1": game.keys[1]}
    steps: list[tuple[Table, dict[str, int]]] = [
        (np.concatenate(tables), {"op": Op.SEED, "stores": 1}),
        (offsets, {"op": Op.CENTRE}),
        (map_words(len(x), flat=1, value=_EMPTY, **tiles), {"op": Op.CLEAR, "stores": 1}),
        (teams, {"op": PLAY, "stores": 1, "source": scales_at, "target": choices_at, **rules}),
        (
            map_words(
                len(x), domain_x=x, domain_y=y, scale=UNIT_SCALE, value=BLACK - _EMPTY, **tiles
            ),
            {"op": Op.ZOOM, "shows": 1},
        ),
    ]
    common = {"source_stride": SIDE, "target_stride": SIDE, "width": width, "height": height}
    common |= {"low": CLAMP[0], "high": CLAMP[1], "repeats": 1, "tolerance": NEVER_SETTLES}
    passes, first = np.zeros(len(steps), PASS_WORD), 0
    for word, (maps, fields) in zip(passes, steps, strict=True):
        for name, value in (common | fields | {"first": first, "count": len(maps)}).items():
            word[name] = value
        first += len(maps)
    return Program(passes, np.concatenate([maps for maps, _ in steps]), (game.shape,))


def _table(words: NDArray[np.int16], base: int) -> Table:
    """Return the maps with which SEED writes a table, 2×2 words at a time."""
    cells = np.pad(words, (0, -len(words) % (2 * SIDE))).reshape(-1, 2, SIDE // 2, 2)
    y, x = np.indices((len(cells), SIDE // 2)).reshape(2, -1)
    used = 2 * (y * SIDE + x) < len(words)
    y, x = y[used], x[used]
    fields = dict(zip(SEED_FIELDS, cells[y, :, x].reshape(-1, 4).T, strict=True))
    return map_words(len(x), x=2 * x, y=2 * y + base // SIDE, size=1, flat=1, **fields)
