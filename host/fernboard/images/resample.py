"""Resizes levels of float32 without maps: smoothly up, and by area down."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Level = NDArray[np.float32]
Shape = tuple[int, ...]  # a height and a width

_CORRECTIONS = 3


def halve(level: Level) -> Level:
    """Average each 2×2 cell, repeating an odd last row or column."""
    if level.shape[0] % 2 or level.shape[1] % 2:
        level = np.pad(level, [(0, side % 2) for side in level.shape], mode="edge")
    rows = level[0::2] + level[1::2]
    return (rows[:, 0::2] + rows[:, 1::2]) * np.float32(0.25)


def lanczos(level: Level, shape: Shape) -> Level:
    return np.array(Image.fromarray(level).resize((shape[1], shape[0]), Image.Resampling.LANCZOS))


def area_means(level: Level, shape: Shape) -> Level:
    """Return the mean over each pixel's area (Baharav, Malah and Karnin 1995, eq. 5.46)."""
    if level.shape == (2 * shape[0], 2 * shape[1]):
        return halve(level)
    for count in shape:
        edges = np.arange(count + 1) * len(level) / count
        low, high, means = edges[:-1], edges[1:], np.zeros((count, level.shape[1]), np.float32)
        for tap in range(-(-len(level) // count) + 1):
            rows = low.astype(np.intp) + tap
            weights = (np.minimum(rows + 1, high) - np.maximum(rows, low)).clip(0) / (high - low)
            means += level.take(rows, 0, mode="clip") * weights[:, None].astype(np.float32)
        level = np.ascontiguousarray(means.T)
    return level


def corrected(large: Level, small: Level) -> Level:
    """Add to a level, in place, the smooth change that brings its means near to a smaller one."""
    for _ in range(_CORRECTIONS):
        large += lanczos(small - area_means(large, small.shape), large.shape)
    return large


def interpolated(small: Level, shape: Shape) -> Level:
    """Return a smooth level that nearly averages down to this one."""
    return corrected(lanczos(small, shape), small)
