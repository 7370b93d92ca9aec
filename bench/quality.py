"""PSNR and SSIM against size, with `tune="psnr"`, beside JPEG and WebP."""

import functools
import statistics
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from skimage.metrics import structural_similarity

import fernboard
from fernboard.diagnostics.peers import jpeg, pillow_bytes, pillow_pixels
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels

RATES = (0.125, 0.25, 0.5, 1.0, 2.0)
GAIN_RATES = (0.25, 0.5)


def ssim(original: Pixels, decoded: Pixels) -> float:
    """Return SSIM with the Gaussian window of Wang and others; for colour, the channels' mean."""
    window = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    axis = 2 if original.ndim == 3 else None
    return float(structural_similarity(original, decoded, channel_axis=axis, **window))


def curve(
    pixels: Pixels, files: Iterable[bytes], metric: Callable[[Pixels, Pixels], float] = psnr
) -> Callable[[int], float | None]:
    """Return a codec's score as a function of size: linear in log(size) between its files."""
    mode = "L" if pixels.ndim == 2 else "RGB"
    points = sorted((len(data), metric(pixels, pillow_pixels(data, mode))) for data in files)
    sizes, scores = zip(*points, strict=True)

    def at(size: int) -> float | None:
        if not sizes[0] <= size <= sizes[-1]:
            return None
        return float(np.interp(np.log(size), np.log(sizes), scores))

    return at


def measure(pictures: Mapping[str, Pixels]) -> list[dict[str, Any]]:
    """Return a row for each picture and rate. The peers are read at fernboard's exact size."""
    rows = []
    for name, pixels in pictures.items():
        webp = functools.partial(pillow_bytes, pixels, "WEBP")
        files = {
            "jpeg": [jpeg(pixels, quality) for quality in range(1, 101)],
            "webp": [webp(quality=q) for q in (*range(10), *range(10, 101, 3))],
        }
        peers = {peer: curve(pixels, own) for peer, own in files.items()}
        peers |= {f"{peer}_ssim": curve(pixels, own, ssim) for peer, own in files.items()}
        for rate in RATES:
            data = fernboard.encode(pixels, bpp=rate, tune="psnr")
            row = {"picture": name, "bpp": rate, "bytes": len(data)}
            decoded = fernboard.decode(data)
            row |= {"fernboard": psnr(pixels, decoded), "fernboard_ssim": ssim(pixels, decoded)}
            rows.append(row | {peer: at(len(data)) for peer, at in peers.items()})
    return rows


def gain_over_jpeg(rows: Iterable[Mapping[str, Any]], codec: str = "fernboard") -> float:
    """Return the mean difference in PSNR at 0.25 and 0.5 bits a pixel, where both have a file."""
    return statistics.fmean(
        row[codec] - row["jpeg"]
        for row in rows
        if row["bpp"] in GAIN_RATES and row[codec] is not None and row["jpeg"] is not None
    )
