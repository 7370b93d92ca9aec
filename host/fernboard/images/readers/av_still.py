"""Still pictures that only PyAV reads, such as OpenEXR, DPX and 12-bit JPEG."""

import importlib.util
import itertools
from typing import IO, Any

import numpy as np

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.core.files import printable
from fernboard.images import av_frames
from fernboard.images.colour_space import ColourSpace
from fernboard.images.raster import DEEP, Raster

_LINEAR = ("exr", "hdr")  # codecs whose samples are light, which may well pass white


def read_file(stream: IO[bytes], max_pixels: int) -> Raster | None:
    """Return None without PyAV, or if the file is not one picture in a format for pictures."""
    if importlib.util.find_spec("av") is None:
        return None
    av = av_frames.pyav()
    if (container := av_frames.opened(stream)) is None:
        return None
    with container:
        if not container.format.name.endswith(("_pipe", "image2")) or not container.streams.video:
            return None
        video = container.streams.video[0]
        if (decoder := video.codec_context) is None:
            return None
        check_storable(decoder.width, decoder.height, max_pixels)
        decoder.options = {"err_detect": "explode+crccheck"}
        try:
            frames = list(itertools.islice(container.decode(video), 2))
        except av.FFmpegError as error:
            cause = printable(error.strerror)
            raise FernError(
                f"it is a {decoder.name} picture that cannot be read: {cause}"
            ) from None
        return _raster(frames[0], decoder.name, max_pixels) if len(frames) == 1 else None


def _raster(frame: Any, codec: str, max_pixels: int) -> Raster:
    profile = frame.side_data.get("ICC_PROFILE")
    facts: dict[str, Any] = {"profile": None if profile is None else bytes(profile)}
    if not frame.format.name.endswith(("f16le", "f32le")):
        converter = av_frames.Converter(max_pixels)
        pixels = converter.to_pixels(frame, None)
        return Raster.of(pixels, converted=DEEP * av_frames.is_deep(frame), **facts)
    samples = av_frames.planes(frame, "<f2" if frame.format.name.endswith("16le") else "<f4")
    if codec in _LINEAR:
        if (samples > 1.01).any():
            facts["notes"] = ("it is HDR, and is not tone-mapped: what is past white is clipped",)
        samples = np.nan_to_num(samples).clip(0, 1)
        facts |= {"space": ColourSpace(gamma=1.0), "premultiplied": True}
    return Raster.of(samples, **facts)
