"""Lays the deterministic decoder's steps out on one sheet, as in the paper's figure 3."""

from collections.abc import Iterable

import numpy as np
from PIL import Image

from fernboard.images.contact_sheet import arrange
from fernboard_kernels.plan import Pixels

_SHOWN = (0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512)  # and the last
_ACROSS = 5
_NARROWEST = 56  # pixels, which a label needs
MOST_PANELS = len(_SHOWN) + 1


def sheet(steps: Iterable[Pixels]) -> Pixels:
    kept = {}
    for number, pixels in enumerate(steps):
        if number in _SHOWN:
            kept[number] = pixels
    kept[number] = pixels
    panels = [(f"step {number}", Image.fromarray(pixels)) for number, pixels in kept.items()]
    cell = max(pixels.shape[1], _NARROWEST)
    image = arrange(
        [(cell, panels[first : first + _ACROSS]) for first in range(0, len(panels), _ACROSS)]
    )
    return np.asarray(image.convert("L") if pixels.ndim == 2 else image)
