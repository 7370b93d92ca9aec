"""Subsamples chroma, and builds the pyramid of a plane's canvas. Levels are as in `planes`."""

import numpy as np

from fernboard.images.resample import Level, halve
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL


def halve_chroma(level: Level) -> Level:
    """Return chroma at half size.

    The decoder's doubling blurs, so the averages are sharpened once by what it would miss.
    """
    half = halve(level)
    half += halve(level - _double(half, level.shape))
    return half.clip(BLACK, BLACK + 255 * GREY_LEVEL)


def halving_error(level: Level, half: Level) -> float:
    """Return the mean squared error that halving has cost."""
    return float(np.square(level - _double(half, level.shape)).mean(dtype=np.float64))


def _double(half: Level, shape: tuple[int, ...]) -> Level:
    for _axis in range(2):
        rows = np.pad(half, ((1, 1), (0, 0)), mode="edge") * np.float32(0.25)
        own = half * np.float32(0.75)
        half = np.stack([own + rows[:-2], own + rows[2:]], axis=1).reshape(-1, half.shape[1]).T
    return half[: shape[0], : shape[1]]


def canvas_pyramid(plane: Level, top: int, rows: int, columns: int) -> list[Level]:
    """Return levels 0 to `top` of a canvas that is `rows` × `columns` at the top.

    A block outside the picture is made flat, with its neighbour's mean, so that it costs little.
    """
    inside = [plane]
    for _ in range(top):
        inside.append(halve(inside[-1]))
    coarsest = inside.pop()
    missing = (0, rows - coarsest.shape[0]), (0, columns - coarsest.shape[1])
    levels = [np.pad(coarsest, missing, mode="edge")]
    for level in reversed(inside):
        height, width = level.shape
        if (height, width) != tuple(2 * side for side in levels[0].shape):
            canvas = levels[0].repeat(2, axis=0).repeat(2, axis=1)
            even = np.pad(level, ((0, height % 2), (0, width % 2)), mode="edge")
            canvas[: len(even), : even.shape[1]] = even
            level = canvas
        levels.insert(0, np.ascontiguousarray(level))
    return levels
