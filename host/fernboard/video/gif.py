"""Writes an animated GIF one frame at a time; Pillow's own `save` would hold all of them."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import IO

import numpy as np
from PIL import GifImagePlugin, Image

from fernboard.core.errors import FernError
from fernboard.video import frame_timing
from fernboard_kernels.plan import Pixels

_FASTEST = Fraction(50)  # frames a second: browsers slow a quicker GIF right down
_MOST = 0xFFFF  # of a side, and of a delay in hundredths of a second
# A new palette makes still regions flicker, so the last is kept until its error has grown so much.
_WORN = 1.5


def write(stream: IO[bytes], frames: Iterable[Pixels], fps: Fraction, notes: list[str]) -> None:
    """Write grey or RGB frames of one size, to loop for ever."""
    rate, palette, limit = min(fps, _FASTEST), None, 0.0
    for number, pixels in enumerate(
        frame_timing.evenly(((each, 1 / fps) for each in frames), rate, notes)
    ):
        if max(pixels.shape[:2]) > _MOST:
            raise FernError(f"a GIF's side may be at most {_MOST:,}")
        image = Image.fromarray(pixels)
        if image.mode == "RGB":
            indexed = palette and image.quantize(palette=palette, dither=Image.Dither.NONE)
            if not indexed or _error(pixels, indexed) > limit:
                palette = image.quantize()
                indexed = image.quantize(palette=palette, dither=Image.Dither.NONE)
                limit = _WORN * _error(pixels, indexed) + 1
            image = indexed
        if not number:
            stream.writelines(GifImagePlugin.getheader(image.copy(), info={"loop": 0})[0])
        start, end = (math.floor(100 * n / rate + Fraction(1, 2)) for n in (number, number + 1))
        delay = 10 * min(end - start, _MOST)
        stream.writelines(GifImagePlugin.getdata(image, duration=delay, include_color_table=True))
    stream.write(b";")


def _error(pixels: Pixels, indexed: Image.Image) -> float:
    return float(np.square(np.asarray(indexed.convert("RGB"), np.float32) - pixels).mean())
