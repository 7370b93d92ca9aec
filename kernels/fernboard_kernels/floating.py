"""What the `float` executors share. It uses none of the integer arithmetic."""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import MID_GREY, UNIT_SCALE
from fernboard_kernels.plan import Taps

Reals = NDArray[np.float64]
_LUMA_RED, _LUMA_BLUE = 0.299, 0.114  # ITU-R BT.601


def rgb(luma: Reals, cb: Reals, cr: Reals) -> list[Reals]:
    red = luma + 2 * (1 - _LUMA_RED) * (cr - MID_GREY)
    blue = luma + 2 * (1 - _LUMA_BLUE) * (cb - MID_GREY)
    return [red, (luma - _LUMA_RED * red - _LUMA_BLUE * blue) / (1 - _LUMA_RED - _LUMA_BLUE), blue]


def ycbcr(red: Reals, green: Reals, blue: Reals) -> list[Reals]:
    luma = _LUMA_RED * red + (1 - _LUMA_RED - _LUMA_BLUE) * green + _LUMA_BLUE * blue
    cb, cr = (blue - luma) / (2 * (1 - _LUMA_BLUE)), (red - luma) / (2 * (1 - _LUMA_RED))
    return [luma, cb + MID_GREY, cr + MID_GREY]


def weighted(samples: Reals, taps: Taps) -> Reals:
    runs = np.lib.stride_tricks.sliding_window_view(samples, taps.weights.shape[1], axis=0)
    return np.einsum("yxt,yt->yx", runs[taps.first], taps.weights / UNIT_SCALE)


def moving_mean(samples: Reals) -> Reals:
    """Return the mean of the 2×2 cell that starts at each sample, repeating the far edges."""
    wider = np.pad(samples, (0, 1), mode="edge")
    return (wider[:-1, :-1] + wider[:-1, 1:] + wider[1:, :-1] + wider[1:, 1:]) / 4


def nearest(levels: Reals) -> Reals:
    return np.floor(levels + 0.5).clip(0, 255)
