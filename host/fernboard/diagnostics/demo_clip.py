"""Makes a short clip out of a photograph, for the demo."""

import math
from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageOps

from fernboard_kernels.plan import Pixels

SIDE, FRAMES = 256, 48
_RADIUS = 40  # of the lens, in pixels


def moving_lens(photograph: Pixels) -> Iterator[Pixels]:
    """Yield a square of the photograph, with a magnifying glass that goes once around it."""
    still = np.asarray(ImageOps.fit(Image.fromarray(photograph), (SIDE, SIDE)))
    down, across = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1]
    distance = np.hypot(down, across) / _RADIUS
    inside, rim, pull = distance < 1, distance[distance < 1] > 0.93, 0.5 + 0.5 * distance**2
    for number in range(FRAMES):
        angle = 2 * math.pi * number / FRAMES
        y, x = (round(SIDE / 2 + 70 * turn(angle)) for turn in (math.sin, math.cos))
        seen = still[y + (down * pull)[inside].astype(int), x + (across * pull)[inside].astype(int)]
        seen[rim] = 235
        frame = still.copy()
        frame[y + down[inside], x + across[inside]] = seen
        yield frame
