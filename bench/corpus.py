"""The photographs and clips that the benchmarks run on."""

import itertools
import os
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

from fernboard_kernels.plan import Pixels

_FOUR = ("camera", "astronaut", "coffee", "brick")
_WALL_ROW = 300  # pixels: the least height of the photographs


def folder() -> Path | None:
    """Return the folder of test data, if FERNBOARD_CORPUS names one."""
    name = os.environ.get("FERNBOARD_CORPUS")
    return Path(name) if name else None


def grey_square(pixels: Pixels) -> Pixels:
    return square(np.asarray(Image.fromarray(pixels).convert("L")))


def square(pixels: Pixels) -> Pixels:
    """Return the middle square of a picture, at 256×256."""
    image = Image.fromarray(pixels)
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
    """Return sets of colour photographs by their source. Only the last has been tuned on."""
    names = ("chelsea", "rocket", "immunohistochemistry")
    bundled = {name: getattr(data, name)() for name in names}
    sets = {"scikit-image": bundled | {"motorcycle": data.stereo_motorcycle()[0]}}
    if folder():
        sets["the corpus, held out"] = held_out("photos")
        sets["the corpus, tuned on"] = tuned_on("photos")
    return {source: pictures for source, pictures in sets.items() if pictures}


def untuned() -> dict[str, Pixels]:
    """Return those of them that nothing was tuned on."""
    return photos()["scikit-image"] | held_out("photos")


def _folder(name: str) -> dict[str, Pixels]:
    paths = sorted((corpus / name).glob("*.png")) if (corpus := folder()) else []
    return {path.stem: np.asarray(Image.open(path).convert("RGB")) for path in paths}


def held_out(name: str) -> dict[str, Pixels]:
    """Return every third of the corpus's "photos" or "screens". Nothing was tuned on them."""
    return dict(list(_folder(name).items())[::3])


def tuned_on(name: str) -> dict[str, Pixels]:
    """Return the others."""
    return {stem: own for n, (stem, own) in enumerate(_folder(name).items()) if n % 3}


def drawing(seed: int) -> Pixels:
    """Return something like a screenshot: panels, rules, curves and text."""
    rng = np.random.default_rng(seed)

    def colour(light: bool) -> tuple[int, ...]:
        tint = rng.integers(0, rng.choice([1, 30, 200]), 3) + rng.integers(0, 50)
        return tuple((255 - tint if light else tint).tolist())

    light = seed % 3 > 0
    image = Image.new("RGB", (640, 480), colour(light))
    pen = ImageDraw.Draw(image)
    pen.fontmode = "L" if seed % 4 else "1"
    for _ in range(12):
        x, y, width, height = (int(each) for each in rng.integers(-40, (560, 440, 400, 200)))
        box = x, y, x + width + 60, y + height + 60
        pen.rounded_rectangle(box, int(rng.integers(9)), colour(light), colour(not light))
        size, ink = int(rng.choice([10, 12, 14, 18, 28])), colour(not light)
        if rng.random() < 0.2:
            heights = y + 30 + rng.normal(0, 9, 12).cumsum()
            pen.line([*zip(range(x, x + 240, 20), heights, strict=True)], ink, 2)
        for top in range(y + 6, box[3] - size, size * 3 // 2):
            letters = rng.choice(list("etaoinshrdlcumwfgypb     TAS10.,"), (width + 60) // size)
            pen.text((x + 8, top), "".join(letters), ink, font_size=size)
    return np.asarray(image)


def training() -> list[Pixels]:
    """Return what version 2's code tables are trained on."""
    photographs = [*tuned_on("photos").values(), data.astronaut(), data.coffee()]
    halves = [np.asarray(Image.fromarray(each).reduce(2)) for each in photographs]
    screens = [*tuned_on("screens").values()] * 10  # or their few nodes would earn no codes
    upright = [*photographs, *headline().values(), *screens]
    return upright + [each.swapaxes(0, 1) for each in halves] + [drawing(n) for n in range(8)]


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


def wall(width: int, height: int) -> Pixels:
    """Return the untuned photographs at their own size, side by side in rows, again and again."""
    picture, photographs = Image.new("RGB", (width, height)), itertools.cycle(untuned().values())
    for top in range(0, height, _WALL_ROW):
        left = 0
        while left < width:
            picture.paste(own := Image.fromarray(next(photographs)[-_WALL_ROW:]), (left, top))
            left += own.width
    return np.asarray(picture)
