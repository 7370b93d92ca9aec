"""The codecs that the demo and the benchmarks set fernboard beside."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from fernboard_kernels.plan import Pixels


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
