"""Decides what each block of a native code is: flat, mapped or split.

Blocks are weighed from the smallest up, by squared error plus a price for each bit. Details of
different blocks are orthogonal, so their errors simply add.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.search import Matches, best_scale, error_saved
from fernboard.formats.fern import means
from fernboard.formats.fern.distributions import NATIVE_SCALE_STEPS
from fernboard.formats.fern.means import Grid
from fernboard.formats.fern.native_writer import map_symbol, quantise
from fernboard.formats.fern.symbol_writer import bucket_of
from fernboard.images.resample import Level
from fernboard_kernels.jit import kernel
from fernboard_kernels.plan import BRANCH, FLAT, MAPPED

# Bits that a map is charged for its optimism, on top of the real ones: its domain will not decode
# quite as it was when it was measured.
_MAP_CHARGE = 2.0
# A speck that a domain brings into a clear sky has little squared error, but it shows, and other
# maps copy it on. So a map's overshoot is counted as if it covered this share of the block.
_GHOST_CHARGE = 0.2
_FEWEST_BITS = 4.0  # that a map or a split adds; a block that cannot repay them stays flat


class Blocks(NamedTuple):
    """What is known of all the blocks of one size before any choice is made. Arrays are [y, x]."""

    grid: Grid  # the true means, which stand in for the decoder's
    details: Level  # [y, x, 3]
    energy: Level  # the squared error if left flat


def describe(levels: list[Level]) -> list[Blocks]:
    """Return the Blocks of each size from 1 up, given levels from 0 up."""
    result: list[Blocks] = []
    for size in range(1, len(levels)):
        fine = levels[size - 1]
        upper, lower = (fine[row::2, 0::2] - fine[row::2, 1::2] for row in (0, 1))
        down = fine[0::2] - fine[1::2]
        details = np.stack([upper + lower, down[:, 0::2] + down[:, 1::2], upper - lower], axis=-1)
        details *= np.float32(0.25)
        energy = (
            np.square(details[..., 0]) + np.square(details[..., 1]) + np.square(details[..., 2])
        )
        energy *= np.float32(4**size)
        if result:
            rows = result[-1].energy[0::2] + result[-1].energy[1::2]
            energy += rows[:, 0::2] + rows[:, 1::2]
        grid = np.pad(np.rint(levels[size]).astype(np.int16), 1, mode="edge").ravel()
        grid = np.pad(grid, (0, means.grid_length(*energy.shape) - len(grid)))
        result.append(Blocks(grid, details, energy))
    return result


def survey(blocks: Blocks, unit: int) -> Grid:
    """Return three grids: the class that each block would have, and its predicted details."""
    surveyed = np.empty((3, len(blocks.grid)), np.int16)
    _survey(blocks.grid, *blocks.energy.shape, unit, surveyed)
    return surveyed


@kernel
def _survey(grid: Grid, rows: int, columns: int, unit: int, surveyed: Grid) -> None:
    means.survey_grid(grid, columns, rows, unit, surveyed)


def worth_searching(blocks: Blocks, price: float) -> NDArray[np.bool_]:
    """Return which blocks have enough in them to pay for a map."""
    return blocks.energy > np.float32(1.5 * _FEWEST_BITS * price)


@kernel
def weigh(
    details: Level,
    energy: Level,
    matches: Matches,
    role_bits: Level,
    map_bits: Level,
    detail_bits: Level,
    below: Level,
    size: int,
    unit: int,
    price: float,
    split_charge: float,
    surveyed: Grid,
    parents: Grid,
    roles: NDArray[np.uint8],
    maps: NDArray[Any],
    costs: Level,
) -> None:
    """Fill in `roles`, `maps` and `costs` for one size; `below` is the next size down's costs.

    `parents` has the classes of the next size up, or is empty.
    """
    rows, columns = energy.shape
    area = 1 << 2 * size
    for y in range(rows):
        for x in range(columns):
            cell = means.cell(x, y, columns)
            contexts = means.CONTEXTS_OF[means.get(surveyed[0], cell)]
            parent = (
                means.get(parents, means.cell(x >> 1, y >> 1, columns >> 1)) if len(parents) else 0
            )
            bits = role_bits[means.CONTEXTS_OF[parent, means.ROLE_CONTEXT]]
            role, least = FLAT, energy[y, x] + price * bits[FLAT]
            if least > price * (min(bits[MAPPED], bits[BRANCH]) + _FEWEST_BITS):
                cost = price * (bits[BRANCH] + split_charge)
                if size > 1:
                    cost += below[2 * y, 2 * x] + below[2 * y, 2 * x + 1]
                    cost += below[2 * y + 1, 2 * x] + below[2 * y + 1, 2 * x + 1]
                predicted = means.get(surveyed[1], cell), means.get(surveyed[2], cell), 0
                for each in range(3):
                    residual = details[y, x, each] - predicted[each]
                    number = quantise(residual, unit)
                    miss = residual - number * unit
                    cost += area * miss * miss
                    cost += price * detail_bits[contexts[each], bucket_of(number)]
                if cost < least:
                    role, least = BRANCH, cost
                for window in range(matches.shape[2]):
                    match = matches[y, x, window]
                    scale = best_scale(match, NATIVE_SCALE_STEPS, NATIVE_SCALE_STEPS)
                    if scale == 0:
                        continue
                    cost = energy[y, x] - error_saved(match, scale / NATIVE_SCALE_STEPS)
                    cost += price * (
                        bits[MAPPED] + _MAP_CHARGE + map_bits[0, map_symbol(window, scale)]
                    )
                    cost += _GHOST_CHARGE * area * match.overshoot**2
                    if cost < least:
                        role, least, chosen = MAPPED, cost, maps[y, x]
                        chosen.x, chosen.y, chosen.isometry = match.x, match.y, match.isometry
                        chosen.window, chosen.scale = window, scale
            roles[y, x], costs[y, x] = role, least
