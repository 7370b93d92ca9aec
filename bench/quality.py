"""PSNR against size, beside JPEG and WebP."""

import functools
import statistics
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

import fernboard
from fernboard.comparison import jpeg, pillow_bytes, pillow_pixels, psnr
from fernboard.kernels.plan import Pixels

RATES = (0.125, 0.25, 0.5, 1.0, 2.0)
GAIN_RATES = (0.25, 0.5)


def curve(pixels: Pixels, files: Iterable[bytes]) -> Callable[[int], float | None]:
    """Return a codec's PSNR as a function of size: linear in log(size) between its files."""
    mode = "L" if pixels.ndim == 2 else "RGB"
    points = sorted((len(data), psnr(pixels, pillow_pixels(data, mode))) for data in files)
    sizes, decibels = zip(*points, strict=True)

    def at(size: int) -> float | None:
        if not sizes[0] <= size <= sizes[-1]:
            return None
        return float(np.interp(np.log(size), np.log(sizes), decibels))

    return at


def measure(pictures: Mapping[str, Pixels]) -> list[dict[str, Any]]:
    """Return a row for each picture and rate. The peers are read at fernboard's exact size."""
    rows = []
    for name, pixels in pictures.items():
        webp = functools.partial(pillow_bytes, pixels, "WEBP")
        peers = {
            "jpeg": curve(pixels, (jpeg(pixels, quality) for quality in range(1, 101))),
            "webp": curve(pixels, (webp(quality=q) for q in (*range(10), *range(10, 101, 3)))),
        }
        for rate in RATES:
            data = fernboard.encode(pixels, bpp=rate)
            row = {"picture": name, "bpp": rate, "bytes": len(data)}
            row["fernboard"] = psnr(pixels, fernboard.decode(data))
            rows.append(row | {peer: at(len(data)) for peer, at in peers.items()})
    return rows


def gain_over_jpeg(rows: Iterable[Mapping[str, Any]], codec: str = "fernboard") -> float:
    """Return the mean difference in PSNR at 0.25 and 0.5 bits a pixel, where both have a file."""
    return statistics.fmean(
        row[codec] - row["jpeg"]
        for row in rows
        if row["bpp"] in GAIN_RATES and row[codec] is not None and row["jpeg"] is not None
    )
