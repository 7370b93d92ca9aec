"""Upscaling against resizing: its pictures and its speed, windows at any depth, and thumbnails."""

import functools
import itertools
import statistics
from collections.abc import Callable, Mapping
from typing import Any

import corpus
import numpy as np
import photos
from PIL import Image
from simplejpeg import decode_jpeg
from speed import COLOUR_BPP

import fernboard
from fernboard.api import enlarge
from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg_of_size
from fernboard.diagnostics.timing import race
from fernboard_kernels.plan import Pixels

Row = dict[str, Any]

BPP, SCALES, SIDES = 1.5, (2, 4), (384, 1024, 1080)
WINDOW, DEPTHS = (1280, 720), (1, 1.2, 2, 2.3, 16, 1000, 1024, 1 << 32)
LARGE = 4000, 3000
_METRICS = {"PSNR, dB": 3, "SSIMULACRA 2": 0, "butteraugli": 1}  # of `photos.scores`
_PEER = "Lanczos"

_decoder = functools.partial(functools.partial, fernboard.decode, backend="cpu", threads=1)


def _reduced(pixels: Pixels, scale: int) -> tuple[Pixels, Pixels]:
    """Return the part of a picture that is whole squares, and their means."""
    truth = pixels[: len(pixels) // scale * scale, : pixels.shape[1] // scale * scale]
    return truth, np.asarray(Image.fromarray(truth).reduce(scale))


def quality(pictures: Mapping[str, Pixels]) -> list[Row]:
    """Reduce each picture, code it, and score each way back to its size against the original."""
    metrics = [0, 1] if photos.has_butteraugli() else [0]
    rows = []
    for (name, pixels), scale in itertools.product(pictures.items(), SCALES):
        truth, small = _reduced(pixels, scale)
        data = fernboard.encode(small, bpp=BPP)
        resize = functools.partial(
            Image.fromarray(fernboard.decode(data)).resize, truth.shape[1::-1]
        )
        results = {
            f"`{way}`": fernboard.decode(data, scale=scale, upscale=way)
            for way in ("fractal", "smooth")
        }
        results["bicubic"] = np.asarray(resize(Image.Resampling.BICUBIC))
        results[_PEER] = np.asarray(resize(Image.Resampling.LANCZOS))
        scores = {way: photos.scores(truth, each, metrics) for way, each in results.items()}
        rows.append({"picture": name, "scale": scale, "scores": scores})
    return rows


def enlargements(pictures: Mapping[str, Pixels]) -> list[Row]:
    """Do the same with `enlarge`, and no coding. Its scores are PSNR alone."""
    return [
        {"picture": name, "scale": scale} | enlarge.trial(pixels, scale)
        for (name, pixels), scale in itertools.product(pictures.items(), SCALES)
    ]


def speeds(pictures: Mapping[str, Pixels], rounds: int) -> list[Row]:
    """Time 256×256 pictures to larger sizes, from bytes, against JPEG and a bicubic resize."""
    rows = []
    for name, pixels in pictures.items():
        data = fernboard.encode(square := corpus.square(pixels), bpp=BPP)
        jpeg = jpeg_of_size(square, len(data))

        def resized(size: tuple[int, int], jpeg: bytes = jpeg) -> object:
            return Image.fromarray(decode_jpeg(jpeg)).resize(size, Image.Resampling.BICUBIC)

        for size in ((side, side) for side in SIDES):
            runners = {way: _decoder(data, size=size, upscale=way) for way in ("fractal", "smooth")}
            times = race(runners | {"jpeg": functools.partial(resized, size)}, rounds)
            rows.append({"picture": name, "side": size[0]} | times)
    return rows


def large_picture(rounds: int) -> Row:
    """Time a thumbnail of 12 megapixels on one thread, and windows on all.

    Each window is at a new place, so it is planned afresh, as in a pan.
    """
    data = fernboard.encode(pixels := corpus.colour_mosaic(*LARGE), bpp=COLOUR_BPP)
    jpeg, (width, height) = jpeg_of_size(pixels, len(data)), (side // 8 for side in LARGE)
    peer = functools.partial(decode_jpeg, jpeg, min_width=width, min_height=height)
    assert peer().shape == (height, width, 3)
    thumbnail = race({"ours": _decoder(data, scale=1 / 8), "jpeg": peer}, rounds)
    code, rng = fernboard.load(data), np.random.default_rng(0)

    def pan(scale: float) -> Callable[[], object]:
        room = [int(side * scale) - shown for side, shown in zip(LARGE, WINDOW, strict=True)]
        return lambda: fernboard.decode(
            code, scale=scale, region=(*rng.integers(room).tolist(), *WINDOW), backend="cpu"
        )

    return {"thumbnail": thumbnail, "windows": race({_name(n): pan(n) for n in DEPTHS}, rounds)}


def _name(scale: float) -> str:
    return f"{scale:,}x" if scale < 1 << 20 else f"2^{int(scale).bit_length() - 1}x"


def _spread(gains: list[float]) -> str:
    middles = f"{statistics.mean(gains):+.2f} / {statistics.median(gains):+.2f}"
    return f"{middles} ({min(gains):+.2f} to {max(gains):+.2f})"


def quality_table(rows: list[Row]) -> str:
    """A cell is the mean and the median gain over Lanczos, and its range. Above 0 is better."""
    cells = []
    for scale in SCALES:
        own = [row["scores"] for row in rows if row["scale"] == scale]
        for way in [way for way in own[0] if way != _PEER]:
            gains = ([each[way][n] - each[_PEER][n] for each in own] for n in _METRICS.values())
            cells.append([f"{scale}x", way, *map(_spread, gains)])
        means = (abs(statistics.mean(each[_PEER][n] for each in own)) for n in _METRICS.values())
        cells.append([f"{scale}x", f"{_PEER}'s own score", *(f"{mean:.2f}" for mean in means)])
    return markdown(["Scale", "Method", *_METRICS], cells)


def enlargements_table(rows: list[Row]) -> str:
    def cell(scale: int, peer: str) -> str:
        return _spread([row["fractal"] - row[peer] for row in rows if row["scale"] == scale])

    cells = ([f"{scale}x", cell(scale, "lanczos"), cell(scale, "bicubic")] for scale in SCALES)
    return markdown(["Scale", "Over Lanczos", "Over bicubic"], cells)


def speeds_table(rows: list[Row]) -> str:
    def cells(side: int) -> list[str]:
        own = [row for row in rows if row["side"] == side]
        ratios = ([row[way] / row["jpeg"] for row in own] for way in ("fractal", "smooth"))
        time = 1000 * statistics.median(row["fractal"] for row in own)
        return [f"{side}x{side}", f"{time:.2f}", *(f"{statistics.median(r):.2f}x" for r in ratios)]

    return markdown(["Size", "`fractal` (ms)", "`fractal`", "`smooth`"], map(cells, SIDES))


def windows_table(times: Mapping[str, float]) -> str:
    rates = (f"{1 / seconds:,.0f}" for seconds in times.values())
    return markdown(["Scale", *times], [["Frames a second", *rates]])
