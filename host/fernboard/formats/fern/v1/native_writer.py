"""Writes a native plane, for the random codes that executors are tried with."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern import symbol_writer
from fernboard.formats.fern.distributions import NATIVE_MAP, NATIVE_SCALE_STEPS, NUMBER, ROLE
from fernboard.formats.fern.fields import quantum, varint
from fernboard.formats.fern.symbol_writer import Tokens, number_token, token
from fernboard.formats.fern.v1 import means
from fernboard.formats.fern.v1.domains import pack_place
from fernboard.formats.fern.v1.means import Grid
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL, SAMPLE_LIMIT
from fernboard_kernels.jit import inline, kernel, signed
from fernboard_kernels.simd import simd_function
from fernboard_kernels.v1.plan import BRANCH, FLAT, MAPPED

Reals = NDArray[np.float32]

# Below a half, so that a detail that is nearly a tie goes to the cheaper, smaller number.
_ROUNDING = 0.42

_predict_root = simd_function(means.predict_root)
_fill_border, _inherit = simd_function(means.fill_border), simd_function(means.inherit)


class Layer(NamedTuple):
    """What every block of one size would be, if the tree reached it. Arrays are [y, x]."""

    roles: NDArray[np.uint8]
    details: Reals  # [y, x, 3], in samples: across, down, diagonal
    maps: NDArray[Any]  # of domains.CHOSEN_MAP


def families(top: int) -> list[int]:
    """Return the family of each slot."""
    return [NUMBER] + [ROLE, NATIVE_MAP, NUMBER] * top


def write_native(roots: Reals, layers: Sequence[Layer], step: int) -> bytes:
    """Return a plane's bytes.

    `roots` holds the means of the largest blocks, in samples. `layers` run from that size to 1.
    """
    top, (rows, columns) = len(layers), roots.shape
    first = int(np.clip(np.rint((roots[0, 0] - BLACK) / GREY_LEVEL), 0, 255))
    grid = np.empty(means.grid_length(columns, rows), np.int16)
    pieces = [np.empty(roots.size, np.uint32)]
    _write_roots(roots, first, quantum(step, top), grid, np.empty_like(grid), pieces[0])
    # The blocks of one size, in the file's order: x, y and the context of the role.
    blocks = np.indices((1, *roots.shape), np.uint16).reshape(3, -1).T[:, ::-1].copy()
    branches = 0
    for depth, layer in enumerate(layers):
        size = top - depth
        rows, columns = layer.roles.shape
        fine = np.empty(means.grid_length(2 * columns, 2 * rows) if size > 1 else 0, np.int16)
        children = np.empty((4 * len(blocks), 3), np.uint16)
        words = np.empty(4 * len(blocks), np.uint32)
        slot = means.SLOTS_PER_SIZE * depth
        count, split = write_size(
            *layer,
            blocks,
            slot,
            quantum(step, size),
            grid,
            np.empty((3, len(grid)), np.int16),
            fine,
            children,
            words,
        )
        pieces.append(words[:count])
        blocks, grid, branches = children[: 4 * split], fine, branches + split
    choices, stream = symbol_writer.pack(np.concatenate(pieces), families(top))
    return struct.pack("<BHB", top, step, first) + varint(branches) + choices + stream


@inline
def quantise(residual: float, unit: int) -> int:
    """Return the number that stands for a detail's difference from its prediction."""
    magnitude = min(int(abs(residual) / unit + _ROUNDING), symbol_writer.LARGEST_NUMBER)
    return -magnitude if residual < 0 else magnitude


@inline
def map_symbol(window: int, scale: int) -> int:
    """Return the symbol for a window and a scale, in steps, that is not zero."""
    return (2 * window + 1) * NATIVE_SCALE_STEPS + scale - (scale > 0)


@kernel
def _write_roots(
    roots: Reals, first: int, unit: int, grid: Grid, counted: Grid, words: Tokens
) -> None:
    rows, columns = roots.shape
    for y in range(rows):
        for x in range(columns):
            quanta = int(np.rint((roots[y, x] - means.root_mean(first, 0, unit)) / unit))
            while abs(means.root_mean(first, quanta, unit)) > SAMPLE_LIMIT:
                quanta -= np.sign(quanta)
            number, cell = (
                quanta - _predict_root(counted, x, y, columns),
                means.cell(x, y, columns),
            )
            grid[cell], counted[cell] = means.root_mean(first, quanta, unit), quanta
            words[y * columns + x] = number_token(means.ROOT_SLOT, 0, number)


@kernel
def write_size(
    roles: NDArray[np.uint8],
    details: Reals,
    maps: NDArray[Any],
    blocks: NDArray[np.uint16],
    slot: int,
    unit: int,
    grid: Grid,
    surveyed: Grid,
    fine: Grid,
    children: NDArray[np.uint16],
    words: Tokens,
) -> tuple[int, int]:
    """Write the tokens of one size. Return how many there are, and how many blocks split."""
    rows, columns = roles.shape
    count = branches = 0
    _fill_border(grid, columns, rows)
    means.survey_grid(grid, columns, rows, unit, surveyed)
    classes = surveyed[0]
    if len(fine):
        _inherit(grid, columns, rows, fine)
    for four in range(0, len(blocks), 4):
        symbol = 0
        for at in range(four + 3, four - 1, -1):
            role = signed(roles[blocks[at, 1], blocks[at, 0]]) if at < len(blocks) else FLAT
            symbol = 3 * symbol + role
        words[count] = token(slot + means.ROLE_SLOT, signed(blocks[four, 2]), symbol, 0)
        count += 1
    for at in range(len(blocks)):
        x, y = signed(blocks[at, 0]), signed(blocks[at, 1])
        if roles[y, x] == MAPPED:
            chosen = maps[y, x]
            place = pack_place(chosen, x, y, columns, rows)
            symbol = map_symbol(chosen.window, chosen.scale)
            words[count] = token(slot + means.MAP_SLOT, 0, symbol, place)
            count += 1
    for at in range(len(blocks)):
        x, y = signed(blocks[at, 0]), signed(blocks[at, 1])
        if roles[y, x] != BRANCH:
            continue
        cell = means.cell(x, y, columns)
        across, down = surveyed[1, cell], surveyed[2, cell]
        numbers = (
            quantise(details[y, x, 0] - across, unit),
            quantise(details[y, x, 1] - down, unit),
            quantise(details[y, x, 2], unit),
        )
        for detail in range(3):
            context = means.CONTEXTS_OF[classes[cell], detail]
            words[count] = number_token(slot + means.DETAIL_SLOT, context, numbers[detail])
            count += 1
        if len(fine):
            means.put_children(
                fine, means.cell(2 * x, 2 * y, 2 * columns), 2 * columns, grid[cell],
                across + numbers[0] * unit, down + numbers[1] * unit, numbers[2] * unit,
            )  # fmt: skip
        for child in range(4):
            children[4 * branches + child, 0] = 2 * x + (child & 1)
            children[4 * branches + child, 1] = 2 * y + (child >> 1)
            children[4 * branches + child, 2] = means.CONTEXTS_OF[classes[cell], means.ROLE_CONTEXT]
        branches += 1
    return count, branches
