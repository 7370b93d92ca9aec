"""Splits a picture into the planes that are coded, and builds each plane's pyramid.

Levels here are float32, in samples (see `arithmetic`): 64ths of a grey level from mid-grey.
"""

import numpy as np

from fernboard.images.resample import Level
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
