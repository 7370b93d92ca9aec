"""Stored maps: Mars files, deep regions, and the deblocking filter."""

import functools
import statistics
from collections.abc import Mapping
from typing import Any

import corpus
import numpy as np
from PIL import Image
from speed import BPP

import fernboard
from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg_decoder, jpeg_of_size
from fernboard.diagnostics.timing import race
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels

Row = dict[str, Any]

_WINDOW, _DEPTH, _PLACES = 512, 1024, 24
_CODES: dict[str, dict[str, Any]] = {
    "Classic 4x4": {"classic": True, "block": 4},
    "Classic 8x8": {"classic": True},
}

_decoder = functools.partial(functools.partial, fernboard.decode, backend="cpu", threads=1)


def mars(rounds: int) -> list[Row]:
    """Time the corpus's files from Mars. There are none without it."""
    folder, rows = corpus.folder(), []
    for path in sorted(folder.glob("mars/*.ifs")) if folder else []:
        data, expected = (
            path.read_bytes(),
            np.asarray(Image.open(path.with_suffix(".expected.png"))),
        )
        runners = {
            "jpeg": jpeg_decoder(jpeg_of_size(expected, len(data)), grey=True),
            "from_bytes": _decoder(data),
            "loaded": _decoder(fernboard.load(data)),
        }
        facts = {"file": path.stem, "psnr": psnr(expected, fernboard.decode(data))}
        rows.append(facts | race(runners, rounds))
    return rows


def regions(pixels: Pixels, rounds: int) -> list[Row]:
    """Time windows at random places, from bytes. Each call plans afresh, as a pan does."""
    files = {"classic 4x4": fernboard.encode(pixels, classic=True, block=4)}
    if folder := corpus.folder():
        files["Mars"] = (folder / "mars" / "camera-256.ifs").read_bytes()
    places = np.random.default_rng(0).integers(0, 255 * _DEPTH, (_PLACES, 2)).tolist()
    window = np.asarray(Image.fromarray(pixels).resize((_WINDOW, _WINDOW)))
    jpeg, rows = jpeg_decoder(jpeg_of_size(window, int(BPP * window.size / 8)), grey=True), []

    def pan(data: bytes, corner: list[int]) -> None:
        corner[0] = (corner[0] + 1) % (255 * _DEPTH)
        _decoder(data, scale=_DEPTH, region=(*corner, _WINDOW, _WINDOW))()

    for name, data in files.items():
        runners = {str(n): functools.partial(pan, data, at) for n, at in enumerate(places)}
        times = race(runners | {"jpeg": jpeg}, max(rounds // 8, 1))
        rows.append({"code": name, "jpeg": times.pop("jpeg"), "places": list(times.values())})
    return rows


def deblocking(pictures: Mapping[str, Pixels]) -> list[Row]:
    """Return the PSNR that the filter gains, on classic codes."""

    def gain(pixels: Pixels, options: Row) -> float:
        data = fernboard.encode(pixels, **options)
        plain, smooth = (fernboard.decode(data, deblock=each) for each in (False, True))
        return psnr(pixels, smooth) - psnr(pixels, plain)

    return [
        {"picture": name} | {code: gain(pixels, each) for code, each in _CODES.items()}
        for name, pixels in pictures.items()
    ]


def mars_table(rows: list[Row]) -> str:
    return markdown(
        ["File", "dB from Mars", "JPEG (us)", "From bytes (us)", "Loaded (us)", "Against JPEG"],
        (
            [
                *(row["file"], f"{row['psnr']:.1f}"),
                *(f"{1e6 * row[key]:.0f}" for key in ("jpeg", "from_bytes", "loaded")),
                f"{row['from_bytes'] / row['jpeg']:.1f}x",
            ]
            for row in rows
        ),
    )


def regions_table(rows: list[Row]) -> str:
    return markdown(
        ["Code", "Median place (ms)", "Worst place (ms)", "Median against a JPEG of the window"],
        (
            [
                row["code"],
                *(f"{1000 * pick(row['places']):.2f}" for pick in (statistics.median, max)),
                f"{statistics.median(row['places']) / row['jpeg']:.1f}x",
            ]
            for row in rows
        ),
    )


def deblocking_table(rows: list[Row]) -> str:
    cells = ([row["picture"], *(f"{row[code]:+.2f}" for code in _CODES)] for row in rows)
    return markdown(["Picture", *_CODES], cells)
