"""Finds the ranges that have not changed, so that they cost nothing and do not flicker."""

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.motion.measures import UNIT, differences
from fernboard.encoder.motion.tunings import noise_at
from fernboard.encoder.pyramid.masking import Floats
from fernboard_kernels.arithmetic import MID_GREY
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.motion.field import expected
from fernboard_kernels.motion.syntax import ACROSS, DOWN, KEPT, MOTION_RANGE, Field
from fernboard_kernels.plan import Pixels

Ranges = NDArray[np.bool_]

_UNSEEN, _GRAINIEST = 0.03, 2  # of the quantiser's noise: a change that is none, and the most grain
_DRIFT = 0.25  # the most that a mean may change, in squared grey levels
# What a range may change by, and its mean, as a share of the grain. Chance seldom passes these.
_OVER_GRAIN, _GRAIN_IN_MEAN = 1.5, 1 / 16
_REFINED = 2.5  # how much more its errors must weigh, for a still range to be coded again
# What has passed over a range leaves errors all through the dead zone, and they look like a trail.
# So if it comes to rest soiled, its errors weigh so much more, once.
_CLEANED = 5.0


class Stillness:
    """Remembers what each range was when it was last coded, and how finely it was."""

    def __init__(
        self,
        pixels: Pixels,
        decoded: Pixels,
        importance: Floats,
        step: float,
        grain: int,
        soiled: float,
    ) -> None:
        self._coded, self._fineness, self._grain = pixels, importance / step**2, grain
        errors = differences(pixels, decoded)[0]
        self._soiled = soiled * np.maximum(errors, errors.mean())
        self._moved = np.zeros(errors.shape, bool)

    def watch(
        self, pixels: Pixels, decoded: Pixels, importance: Floats, step: float
    ) -> tuple[Ranges, Floats]:
        """Return which ranges are still, and the importance of any that must be cleaned, or 0.

        `decoded` is the frame before. All but the still ranges must now be coded.
        """
        energy, in_means = differences(pixels, self._coded)
        fineness, noise = importance / step**2, UNIT * noise_at(step)
        most, grain = _UNSEEN * noise / importance, min(self._grain, _GRAINIEST * noise)
        rests = energy <= most + _OVER_GRAIN * grain
        rests &= in_means <= np.minimum(most, UNIT * _DRIFT) + _GRAIN_IN_MEAN * grain
        is_soiled, self._moved = rests & self._moved, ~rests
        if is_soiled.any():
            is_soiled &= differences(pixels, decoded)[0] > self._soiled
        is_still = rests & ~is_soiled & (fineness <= _REFINED * self._fineness)
        self._coded = mixed(is_still, self._coded, pixels)
        self._fineness = np.where(is_still, self._fineness, fineness)
        return is_still, np.float32(_CLEANED) * importance * is_soiled


def mixed(which: Ranges, chosen: Pixels, others: Pixels) -> Pixels:
    """Return one picture in some ranges, and another in the rest."""
    if not which.any():
        return others
    out, span = others.copy(), MOTION_RANGE * others.shape[2]
    _copy(which, chosen.reshape(len(out), -1), span, out.reshape(len(out), -1))
    return out


@hot_kernel
def _copy(which: Ranges, source: Pixels, span: int, out: Pixels) -> None:
    for y in range(len(out)):
        for column in range(which.shape[1]):
            if which[y // MOTION_RANGE, column]:
                for at in range(
                    np.uint64(column * span), np.uint64(min((column + 1) * span, out.shape[1]))
                ):
                    out[y, at] = source[y, at]


def keep(field: Field, is_still: Ranges, residual: Pixels) -> None:
    """Keep the still ranges from a residual, whose coarse details reach far from what has moved."""
    _keep(field, is_still, differences(residual, np.full_like(residual, MID_GREY))[0] > 0)


@hot_kernel
def _keep(field: Field, is_still: Ranges, is_reached: Ranges) -> None:
    """A range that the residual leaves alone takes what costs nothing."""
    for row in range(len(field)):
        for column in range(field.shape[1]):
            kept = expected(field, row, column, KEPT)
            if is_reached[row, column]:
                kept = is_still[row, column]
            for word in (ACROSS, DOWN):  # or the format could not say so
                kept &= field[row, column, word] == expected(field, row, column, word)
            field[row, column, KEPT] = kept
