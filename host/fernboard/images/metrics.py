"""Measures for setting fernboard beside other codecs. The demo and the benchmarks share them."""

import io
import math
import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from PIL import Image

from fernboard_kernels.plan import Pixels


def psnr(original: Pixels, decoded: Pixels) -> float:
    """Return the peak signal-to-noise ratio over all channels, in dB; infinite if no error."""
    error = np.square(original.astype(np.float32) - decoded).mean(dtype=np.float64)
    return 10 * math.log10(255**2 / error) if error else math.inf


def pillow_bytes(pixels: Pixels, format: str, **options: Any) -> bytes:
    """Return a picture as Pillow saves it."""
    stream = io.BytesIO()
    Image.fromarray(pixels).save(stream, format, **options)
    return stream.getvalue()


def pillow_pixels(data: bytes, mode: str) -> Pixels:
    with Image.open(io.BytesIO(data)) as image:
        return np.asarray(image.convert(mode))


def jpeg(pixels: Pixels, quality: int) -> bytes:
    """Return a baseline JPEG with its own Huffman tables; colour is 4:2:0."""
    return pillow_bytes(pixels, "JPEG", quality=quality, optimize=True)


def jpeg_of_size(pixels: Pixels, size: int) -> bytes:
    """Return the JPEG whose size is nearest to `size` bytes."""
    low, high = 1, 100
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if len(jpeg(pixels, middle)) <= size else (low, middle)
    return min(jpeg(pixels, low), jpeg(pixels, high), key=lambda data: abs(len(data) - size))


def jpeg_decoder(data: bytes, grey: bool) -> Callable[[], object]:
    """Return a call that decodes a JPEG with libjpeg-turbo. It needs `simplejpeg`."""
    from simplejpeg import decode_jpeg

    colours = "GRAY" if grey else "RGB"
    return lambda: decode_jpeg(data, colorspace=colours)


def race(
    runners: Mapping[str, Callable[[], object]], rounds: int = 21, burst: float = 0.006
) -> dict[str, float]:
    """Return each call's median time in seconds, warm.

    The calls take turns, each for about `burst` seconds a round, so that noise hits all alike.
    Half as long again goes untimed before each turn: some CPUs run slower for a millisecond after
    AVX-512 code, which must not count against the next runner.
    """

    def timed(run: Callable[[], object], count: int) -> float:
        start = time.perf_counter()
        for _ in range(count):
            run()
        return (time.perf_counter() - start) / count

    counts = {}
    for name, run in runners.items():
        run()
        counts[name] = math.ceil(burst / max(timed(run, 1), 1e-6))
    times: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds):
        for name, run in runners.items():
            if counts[name] > 1:
                timed(run, counts[name] // 2)
            times[name].append(timed(run, counts[name]))
    return {name: statistics.median(values) for name, values in times.items()}
