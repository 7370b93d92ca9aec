"""Decides what becomes of each block between two frames: kept, shifted, renewed or opened.

As in `quadtree`, blocks are weighed from the smallest up, by squared error plus a price for each
bit. The error of keeping a block is measured on a real decode. A change to what is shown where the
original is still is flicker, and is charged as well.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern import changes
from fernboard.formats.fern.changes import KEPT, OPENED, RENEWED, SHIFTED
from fernboard.formats.fern.changes_writer import INSIDE, Bytes
from fernboard.formats.fern.native_writer import quantise
from fernboard.formats.fern.symbol_writer import bucket_of
from fernboard.images.resample import Level
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL
from fernboard_kernels.jit import kernel, signed
from fernboard_kernels.plan import FLAT, Pixels

# A block's tally, were it kept: its squared error and the sum of its errors; the squared change in
# what it shows where the original is still; and the area and the error of the part that is *quiet*,
# which is still and shows what it did.
ERROR, SUM, FLICKER, QUIET, QUIET_ERROR = range(5)

_FLICKER_CHARGE = 4.0  # high, because a domain that has begun to move goes on moving
_UNSEEN_FLICKER = 0.25  # in 2×2 pixels, in prices of a bit
# Coding a quiet part again swaps its error for another. That is charged its error, and so many bits
# a pixel, which is what holds where there is no error.
_UPSET_CHARGE = 1 / 16
_OPENING_CHARGE = 16.0  # bits, for the time that it takes to decode
_FEWEST_BITS = 12.0  # that a block with a map takes
_WHITE = BLACK + 255 * GREY_LEVEL
_NEVER = np.float32(np.inf)


def tally(
    source: Level, kept: Pixels, shown: Pixels, due: NDArray[np.bool_], price: float, top: int
) -> dict[int, Level]:
    """Return [y, x, 5] for each size. `kept` is what would be shown, and `shown` what was."""
    tallies = {1: np.empty((*due.shape, 5), np.float32)}
    _tally(source, kept, shown, due, price, tallies[1])
    for size in range(2, top + 1):
        tallies[size] = np.empty((len(source) >> size, source.shape[1] >> size, 5), np.float32)
        _add_up(tallies[size - 1], tallies[size])
    return tallies


def worth_searching(tallies: Level, size: int, price: float) -> NDArray[np.bool_]:
    """Return which blocks have enough wrong with them to pay for a map."""
    wrong = (
        tallies[..., ERROR] - tallies[..., QUIET_ERROR] + _FLICKER_CHARGE * tallies[..., FLICKER]
    )
    return wrong > np.float32(_FEWEST_BITS * price)


@kernel
def _tally(
    source: Level, kept: Pixels, shown: Pixels, due: NDArray[np.bool_], price: float, out: Level
) -> None:
    for row in range(due.shape[0]):
        for column in range(due.shape[1]):
            error = total = flicker = 0.0
            for y in range(2 * row, 2 * row + 2):
                for x in range(2 * column, 2 * column + 2):
                    miss = min(max(source[y, x], BLACK), _WHITE) - BLACK - GREY_LEVEL * kept[y, x]
                    error, total = error + miss * miss, total + miss
                    flicker += (GREY_LEVEL * (signed(kept[y, x]) - signed(shown[y, x]))) ** 2
            quiet = not due[row, column] and flicker <= _UNSEEN_FLICKER * price
            out[row, column, ERROR], out[row, column, SUM] = error, total
            out[row, column, FLICKER] = 0 if due[row, column] else flicker
            out[row, column, QUIET], out[row, column, QUIET_ERROR] = 4 * quiet, error * quiet


@kernel
def _add_up(fine: Level, out: Level) -> None:
    for y in range(out.shape[0]):
        for x in range(out.shape[1]):
            for each in range(5):
                upper = fine[2 * y, 2 * x, each] + fine[2 * y, 2 * x + 1, each]
                lower = fine[2 * y + 1, 2 * x, each] + fine[2 * y + 1, 2 * x + 1, each]
                out[y, x, each] = upper + lower


@kernel
def weigh(
    tallies: Level,
    means: Level,
    fresh_costs: Level,
    old_roles: Bytes,
    old_means: NDArray[np.int16],
    action_bits: Level,
    shift_bits: Level,
    below: Level,
    size: int,
    unit: int,
    price: float,
    actions: Bytes,
    shifts: NDArray[np.int32],
    costs: Level,
) -> None:
    """Fill in `actions`, `shifts` and `costs` for one size; `below` is the next size down's costs.

    The bits are those of each action, and of each bucket of shifts.
    """
    area, most = 1 << 2 * size, changes.LARGEST_SHIFT // unit
    for y in range(actions.shape[0]):
        for x in range(actions.shape[1]):
            own, role = tallies[y, x], old_roles[y, x]
            keeping = own[ERROR] + _FLICKER_CHARGE * own[FLICKER]
            action, shift, least = KEPT, 0, keeping + price * action_bits[KEPT]
            if role == FLAT + INSIDE:  # it has no row to keep, and is written as a new flat block
                least = keeping + price * (action_bits[RENEWED] + shift_bits[0] + 1)
            elif role >= INSIDE:
                least = keeping = _NEVER
            if own[QUIET] < area or least == _NEVER:
                number = min(max(quantise(own[SUM] / area, unit), -most), most)
                by = number * unit
                cost = keeping - by * (2 * own[SUM] - area * by)
                cost += _FLICKER_CHARGE * own[QUIET] * by * by
                cost += price * (action_bits[SHIFTED] + shift_bits[bucket_of(number)])
                if number and cost < least:
                    action, shift, least = SHIFTED, number, cost
                number = min(max(quantise(means[y, x] - old_means[y, x], unit), -most), most)
                miss = means[y, x] - old_means[y, x] - number * unit
                cost = fresh_costs[y, x] + area * miss * miss
                cost += own[QUIET_ERROR] + _UPSET_CHARGE * price * own[QUIET]
                cost += price * (action_bits[RENEWED] + shift_bits[bucket_of(number)])
                if cost < least:
                    action, shift, least = RENEWED, number, cost
                if size >= changes.SMALLEST_OPENED:
                    cost = price * (action_bits[OPENED] + _OPENING_CHARGE)
                    cost += below[2 * y, 2 * x] + below[2 * y, 2 * x + 1]
                    cost += below[2 * y + 1, 2 * x] + below[2 * y + 1, 2 * x + 1]
                    if cost < least:
                        action, shift, least = OPENED, 0, cost
            actions[y, x], shifts[y, x], costs[y, x] = action, shift, least


@kernel
def note_kept(trial: Pixels, actions: Bytes, shifts: NDArray[np.int32], kept: Pixels) -> None:
    """Learn from a trial decode what its kept blocks show. The actions are those of size 1."""
    for y in range(trial.shape[0]):
        for x in range(trial.shape[1]):
            action, pixel = actions[y >> 1, x >> 1], signed(trial[y, x])
            if action == KEPT:
                kept[y, x] = pixel
            elif action == SHIFTED and 0 < pixel < 255:
                unshifted = pixel - (shifts[y >> 1, x >> 1] + GREY_LEVEL // 2) // GREY_LEVEL
                if abs(unshifted - signed(kept[y, x])) > 1:  # else it is rounding
                    kept[y, x] = min(max(unshifted, 0), 255)
