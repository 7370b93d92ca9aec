"""The photographs and clips that the benchmarks run on."""

import os
from pathlib import Path

import numpy as np
from PIL import Image
from skimage import data

from fernboard.core.checks import MAX_PIXELS
from fernboard.diagnostics.demo_clip import moving_lens
from fernboard.video.footage import InputOptions
from fernboard.video.inputs import open_input
from fernboard_kernels.plan import Pixels

_FOUR = ("camera", "astronaut", "coffee", "brick")


def folder() -> Path | None:
    """Return the folder of test data, if FERNBOARD_CORPUS names one."""
    name = os.environ.get("FERNBOARD_CORPUS")
    return Path(name) if name else None


def grey_square(pixels: Pixels) -> Pixels:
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
    return {name: grey_square(getattr(data, name)()) for name in _FOUR}


def large() -> dict[str, Pixels]:
    """Return two grey 512×512 pictures: the corpus's, or else like ones from scikit-image."""
    corpus = folder()
    images = {
        name: Image.open(corpus / "images" / f"{name}-512.png")
        if corpus
        else Image.fromarray(getattr(data, name)())
        for name in _FOUR[:2]
    }
    return {name: np.asarray(image.convert("L")) for name, image in images.items()}


def others() -> dict[str, Pixels]:
    """Return four more of that size, on which nothing was tuned."""
    names = ("immunohistochemistry", "clock", "gravel", "retina")
    return {name: grey_square(getattr(data, name)()) for name in names}


def photos() -> dict[str, dict[str, Pixels]]:
    """Return sets of colour photographs on which nothing was tuned, by their source."""
    names = ("chelsea", "rocket", "immunohistochemistry")
    bundled = {name: getattr(data, name)() for name in names}
    sets = {"scikit-image": bundled | {"motorcycle": data.stereo_motorcycle()[0]}}
    if corpus := folder():
        paths = sorted((corpus / "photos").glob("*.png"))
        sets["the corpus"] = {p.stem: np.asarray(Image.open(p).convert("RGB")) for p in paths}
    return {source: pictures for source, pictures in sets.items() if pictures}


def colour() -> Pixels:
    return np.asarray(data.coffee())


def clip() -> list[Pixels]:
    """Return a 256×256 colour clip: the corpus's, or else the demo's."""
    if corpus := folder():
        with open_input(
            corpus / "video" / "bunny-256.mp4", InputOptions(None, MAX_PIXELS)
        ) as footage:
            return [np.ascontiguousarray(frame.pixels) for frame in footage.frames]
    return list(moving_lens(data.astronaut()))


def pans_and_cuts() -> list[Pixels]:
    """Return four shots of 12 frames, each of a camera that moves across a photograph."""
    shots = zip(
        (data.astronaut(), data.coffee(), data.chelsea(), data.rocket()), (1, 3, 7, 2), strict=True
    )
    return [
        np.ascontiguousarray(picture[n : n + 256, n * speed : n * speed + 256])
        for picture, speed in shots
        for n in range(12)
    ]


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


def colour_mosaic(width: int, height: int) -> Pixels:
    """Return a colour picture that is equally busy at any size: small tiles of photographs."""
    photographs, side = (data.astronaut(), data.coffee(), data.chelsea(), data.rocket()), 100
    rng = np.random.default_rng(0)
    picture = np.empty((height + side, width + side, 3), np.uint8)
    for number, (y, x) in enumerate(np.ndindex(-(-height // side), -(-width // side))):
        source = photographs[number % len(photographs)]
        top, left = (rng.integers(length - side) for length in source.shape[:2])
        picture[y * side :, x * side :][:side, :side] = source[top:, left:][:side, :side]
    return picture[:height, :width].copy()
