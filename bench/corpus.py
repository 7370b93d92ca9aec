"""The photographs that the benchmarks run on."""

import os
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

from fernboard.kernels.plan import Pixels

_FOUR = ("camera", "astronaut", "coffee", "brick")


def folder() -> Path | None:
    """Return the folder of test data, if FERNBOARD_CORPUS names one."""
    name = os.environ.get("FERNBOARD_CORPUS")
    return Path(name) if name else None


def _grey_square(pixels: Pixels) -> Pixels:
    image = Image.fromarray(pixels).convert("L")
    side = min(image.size)
    left, top = (image.width - side) // 2, (image.height - side) // 2
    box = left, top, left + side, top + side
    return np.asarray(image.resize((256, 256), Image.Resampling.LANCZOS, box))


def headline() -> dict[str, Pixels]:
    """Return the four grey 256×256 pictures: the corpus's, or else like ones from scikit-image."""
    if corpus := folder():
        return {
            name: np.asarray(Image.open(corpus / "images" / f"{name}-256.png")) for name in _FOUR
        }
    return {name: _grey_square(getattr(data, name)()) for name in _FOUR}


def others() -> dict[str, Pixels]:
    """Return four more of that size, on which nothing was tuned."""
    names = ("immunohistochemistry", "clock", "gravel", "retina")
    return {name: _grey_square(getattr(data, name)()) for name in names}


def colour() -> Pixels:
    return np.asarray(data.coffee())


def mosaic(side: int) -> Pixels:
    """Return a large grey picture that is as busy as the small ones: they are its tiles."""
    tiles = list(headline().values())
    rng = np.random.default_rng(side)

    def tile(number: int) -> Pixels:
        # Shifted, so that no two tiles are alike block for block.
        shift = rng.integers(0, 256, 2) if side > 256 else (0, 0)
        return np.roll(np.rot90(tiles[number % len(tiles)], number // 4), shift, (0, 1))

    count = side // 256
    return np.block([[tile(y * (count + 1) + x) for x in range(count)] for y in range(count)])
