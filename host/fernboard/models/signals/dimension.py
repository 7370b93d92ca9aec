"""Estimates the fractal dimension of a signal's graph."""

import numpy as np

from fernboard.models.signals.affine import Reals

SHORTEST = 8  # samples
_MOST_OCTAVES = 7


def estimate(signal: Reals) -> float:
    """Return a number from 1, for a smooth curve, to 2, for noise.

    This is box counting (eq. 6.16) without the rounding to whole boxes. A column of width k takes
    |x[n + k] − x[n]| / k boxes of side k, so the mean of that change grows as k^(2 − D).
    """
    lags = 1 << np.arange(np.clip(len(signal).bit_length() - 4, 2, _MOST_OCTAVES))
    changes = np.array([abs(signal[lag:] - signal[:-lag]).mean() for lag in lags])
    if not changes[0]:
        return 1.0
    slope = np.polyfit(np.log(lags), np.log(np.maximum(changes, changes[0] * 1e-9)), 1)[0]
    return float(np.clip(2 - slope, 1, 2))
