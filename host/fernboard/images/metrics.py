"""Measures how far a decoded picture is from its original."""

import math

import numpy as np

from fernboard_kernels.plan import Pixels


def psnr(original: Pixels, decoded: Pixels) -> float:
    """Return the peak signal-to-noise ratio over all channels, in dB; infinite if no error."""
    error = np.square(original.astype(np.float32) - decoded).mean(dtype=np.float64)
    return 10 * math.log10(255**2 / error) if error else math.inf
