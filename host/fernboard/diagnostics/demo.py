"""`demo`: sets a photograph beside JPEG, zooms it, and shows each kind of code and the board."""

import collections
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from fernboard.api.decode import decode
from fernboard.api.encode import encode
from fernboard.api.info import info
from fernboard.api.load import load
from fernboard.core.extras import require
from fernboard.core.files import FilePath
from fernboard.core.option_values import DEMO_SHEET
from fernboard.diagnostics import demo_board, peers, timing
from fernboard.diagnostics.demo_board import ITERATED, ITERATIONS
from fernboard.diagnostics.demo_clip import FRAMES, SIDE, moving_lens
from fernboard.diagnostics.demo_sheet import ZOOM, Pictures, draw_sheet
from fernboard.images import metrics
from fernboard.images.read import PictureSource, opaque_image
from fernboard.images.write import output_format, save_picture
from fernboard.video.clip import frames
from fernboard.video.encoding import encode_clip
from fernboard_kernels.plan import Pixels

_LONGEST_SIDE = 1024  # a larger picture is reduced, or the sheet would be no use
_QUALITY = 42
_FERN: dict[str, Any] = {"size": (SIDE, SIDE), "palette": "white,seagreen,darkgreen"}


def demo(
    picture: PictureSource | None = None,
    *,
    output: FilePath = DEMO_SHEET,
    quality: float | None = None,
    bpp: float | None = None,
) -> dict[str, Any]:
    """Write a sheet that shows what fernboard does with a picture; return the measurements.

    Without a picture it takes NASA's astronaut from scikit-image. A short clip, a classic code and
    the board's files are made from its middle square. It needs the `demo` extra.
    """
    output_format(output, 3)
    require("simplejpeg", "demo", "the demo")
    original, reduced = _photograph(picture)
    rate: dict[str, Any] = {"bpp": bpp}
    rate["quality"] = _QUALITY if quality is None and bpp is None else quality
    square = ImageOps.fit(Image.fromarray(original), (SIDE, SIDE))
    with demo_board.compiling():
        data, grey = encode(original, **rate), np.asarray(square.convert("L"))
        small, classic = encode(square, **rate), encode(grey, classic=True)
        jpeg = peers.jpeg_of_size(original, len(data))
        pictures = _pictures(original, data, jpeg, classic)
        clip, clip_report = _clip(original)
    facts, is_grey = info(code := load(data)), original.ndim == 2
    report = {name: facts[name] for name in ("width", "height", "mode", "maps", "bytes", "bpp")}
    report |= _rates(
        fps=_decoder(data),
        loaded_fps=_decoder(code),
        zoomed_fps=_decoder(code, scale=ZOOM),
        jpeg_fps=peers.jpeg_decoder(jpeg, is_grey),
    )
    rates = _rates(
        native=_decoder(small),
        jpeg=peers.jpeg_decoder(peers.jpeg_of_size(np.asarray(square), len(small)), is_grey),
        classic_pyramid=_decoder(classic),
        classic_iterated=_decoder(classic, **ITERATED),
        clip=lambda: collections.deque(frames(clip, backend="cpu", threads=1), maxlen=0),
        fern=_decoder(load("builtin:fern"), **_FERN),
    )
    rates["clip"] *= FRAMES
    report |= {
        "psnr": metrics.psnr(original, pictures.decoded),
        "jpeg_bytes": len(jpeg),
        "jpeg_psnr": metrics.psnr(original, pictures.jpeg),
        "reduced": reduced,
        "sheet": str(Path(output)),
        "clip": clip_report | {"fps": rates["clip"]},
        "fps_at_256": rates,
        "board": demo_board.runs(classic, small),
    }
    save_picture(output, np.asarray(draw_sheet(pictures, report)))
    return report


def _decoder(source: Any, **options: Any) -> Callable[[], Pixels]:
    if not options:  # which would cost a microsecond to pass on
        return lambda: decode(source, backend="cpu", threads=1)
    return lambda: decode(source, backend="cpu", threads=1, **options)


def _rates(**runners: Callable[[], object]) -> dict[str, float]:
    return {name: 1 / seconds for name, seconds in timing.race(runners).items()}


def _pictures(original: Pixels, data: bytes, jpeg: bytes, classic: bytes) -> Pictures:
    return Pictures(
        original,
        _decoder(data)(),
        peers.pillow_pixels(jpeg, "L" if original.ndim == 2 else "RGB"),
        _decoder(data, scale=ZOOM)(),
        {n: _decoder(classic, method="iterate", iterations=n)() for n in (1, 2, ITERATIONS)},
        {n: _decoder(classic, scale=1 / n)() for n in (8, 4, 1)},
        _decoder("builtin:fern", **_FERN)(),
    )


def _clip(photograph: Pixels) -> tuple[bytes, dict[str, Any]]:
    """Return a short clip that is made from the photograph, and its facts."""
    originals, stream = list(moving_lens(photograph)), io.BytesIO()
    report = encode_clip(originals, stream, key_interval=len(originals) // 2)
    decoded = np.stack(list(frames(stream.getvalue(), backend="cpu")))
    facts = {name: report[name] for name in ("width", "height", "frames", "bytes", "bpp")}
    return stream.getvalue(), facts | {"psnr": metrics.psnr(np.stack(originals), decoded)}


def _photograph(picture: PictureSource | None) -> tuple[Pixels, bool]:
    """Return grey or RGB pixels, as JPEG needs, and whether the user's picture was reduced."""
    if picture is None:
        astronaut = Image.fromarray(require("skimage.data", "demo", "the demo").astronaut())
        return np.asarray(astronaut.reduce(2)), False
    image = opaque_image(picture)
    reduced = max(image.size) > _LONGEST_SIDE
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE), Image.Resampling.LANCZOS)
    return np.asarray(image), reduced
