"""Splits a picture into the planes that are coded, and builds each plane's pyramid.

Levels here are float32, in samples (see `arithmetic`): 64ths of a grey level from mid-grey.
"""

import numpy as np

from fernboard.images.resample import Level, halve
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL
from fernboard_kernels.plan import Pixels

# Clear and opaque are aimed at from this many grey levels beyond, so that errors there are clipped
# away and they come back exactly.
_ALPHA_MARGIN = 16


def split_planes(pixels: Pixels) -> list[Level]:
    """Return grey, or JFIF's Y, Cb and Cr; then alpha, if there is any. All are at full size."""
    planes = [to_level(pixels[..., channel]) for channel in range(pixels.shape[2])]
    if len(planes) >= 3:
        red, green, blue = planes[:3]
        luma = green + np.float32(0.299) * (red - green) + np.float32(0.114) * (blue - green)
        planes[:3] = luma, (blue - luma) / np.float32(1.772), (red - luma) / np.float32(1.402)
    if len(planes) in (2, 4):
        planes[-1][pixels[..., -1] == 0] -= _ALPHA_MARGIN * GREY_LEVEL
        planes[-1][pixels[..., -1] == 255] += _ALPHA_MARGIN * GREY_LEVEL
    return planes


def to_level(pixels: Pixels) -> Level:
    level = pixels.astype(np.float32, order="C")
    level *= GREY_LEVEL
    level += BLACK
    return level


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
