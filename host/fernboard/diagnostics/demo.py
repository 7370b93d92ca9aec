"""`demo`: encodes, decodes and enlarges a photograph, times it against JPEG, and times a clip."""

import collections
import io
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from fernboard.api.decode import decode
from fernboard.api.encode import encode
from fernboard.api.info import info
from fernboard.api.load import load
from fernboard.core.extras import require
from fernboard.core.files import FilePath
from fernboard.core.option_values import DEMO_SHEET
from fernboard.diagnostics import peers, timing
from fernboard.diagnostics.demo_clip import moving_lens
from fernboard.diagnostics.demo_sheet import ZOOM, draw_sheet
from fernboard.images import metrics
from fernboard.images.read import PictureSource, opaque_image
from fernboard.images.write import output_format, save_picture
from fernboard.video.clip import frames
from fernboard.video.encoding import encode_clip
from fernboard_kernels.plan import Pixels

_LONGEST_SIDE = 1024  # a larger picture is reduced, or the sheet would be no use
_QUALITY = 42


def demo(
    picture: PictureSource | None = None,
    *,
    output: FilePath = DEMO_SHEET,
    quality: float | None = None,
    bpp: float | None = None,
) -> dict[str, Any]:
    """Write a sheet that sets fernboard beside a JPEG of the same size; return the measurements.

    Without a picture it takes NASA's astronaut from scikit-image. A short clip is made from the
    picture too, and measured. It needs the `demo` extra.
    """
    output_format(output, 3)
    require("simplejpeg", "demo", "the demo")
    original, reduced = _photograph(picture)
    grey = original.ndim == 2
    data = encode(
        original, quality=_QUALITY if quality is None and bpp is None else quality, bpp=bpp
    )
    code = load(data)
    decoded = decode(code, backend="cpu")
    jpeg = peers.jpeg_of_size(original, len(data))
    from_jpeg = peers.pillow_pixels(jpeg, "L" if grey else "RGB")
    seconds = timing.race(
        {
            "fps": lambda: decode(data, backend="cpu", threads=1),
            "loaded_fps": lambda: decode(code, backend="cpu", threads=1),
            "zoomed_fps": lambda: decode(code, scale=ZOOM, backend="cpu", threads=1),
            "jpeg_fps": peers.jpeg_decoder(jpeg, grey),
        }
    )
    facts = info(code)
    report = {name: facts[name] for name in ("width", "height", "mode", "maps", "bytes", "bpp")}
    report |= {name: 1 / time for name, time in seconds.items()}
    report |= {
        "psnr": metrics.psnr(original, decoded),
        "jpeg_bytes": len(jpeg),
        "jpeg_psnr": metrics.psnr(original, from_jpeg),
        "reduced": reduced,
        "sheet": str(Path(output)),
    }
    report["clip"] = _clip(original)
    levels = [decode(code, backend="cpu", scale=2.0**-level) for level in range(5, 0, -1)]
    zoomed = decode(code, backend="cpu", scale=ZOOM)
    sheet = draw_sheet(original, decoded, from_jpeg, levels, zoomed, report)
    save_picture(output, np.asarray(sheet))
    return report


def _clip(photograph: Pixels) -> dict[str, Any]:
    """Encode a short clip that is made from the photograph, and time it from its bytes."""
    originals, stream = list(moving_lens(photograph)), io.BytesIO()
    report = encode_clip(originals, stream, key_interval=len(originals) // 2)
    data = stream.getvalue()

    def play() -> None:
        collections.deque(frames(data, backend="cpu", threads=1), maxlen=0)

    decoded = np.stack(list(frames(data, backend="cpu")))
    return {name: report[name] for name in ("width", "height", "frames", "bytes", "bpp")} | {
        "psnr": metrics.psnr(np.stack(originals), decoded),
        "fps": len(originals) / timing.race({"clip": play})["clip"],
    }


def _photograph(picture: PictureSource | None) -> tuple[Pixels, bool]:
    """Return grey or RGB pixels, as JPEG needs, and whether the user's picture was reduced."""
    if picture is None:
        astronaut = Image.fromarray(require("skimage.data", "demo", "the demo").astronaut())
        return np.asarray(astronaut.reduce(2)), False
    image = opaque_image(picture)
    reduced = max(image.size) > _LONGEST_SIDE
    image.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE), Image.Resampling.LANCZOS)
    return np.asarray(image), reduced
