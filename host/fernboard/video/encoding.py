"""`encode_clip`: opens video of any kind, and feeds it to a writer."""

import contextlib
import os
from collections.abc import Callable, Iterable, Sized
from fractions import Fraction
from typing import IO, Any

from fernboard.core.checks import MAX_PIXELS, flag, frame_rate
from fernboard.core.errors import FernError
from fernboard.core.files import FilePath
from fernboard.core.option_values import DEFAULT_FPS
from fernboard.images.raster import Picture
from fernboard.images.read import PictureSource, keeps_samples
from fernboard.video.clip import Clip
from fernboard.video.footage import Footage, InputOptions
from fernboard.video.inputs import open_input
from fernboard.video.writer import ClipWriter


def encode_clip(
    source: FilePath | IO[bytes] | Iterable[PictureSource],
    target: FilePath | IO[bytes],
    *,
    fps: float | Fraction | None = None,
    square_pixels: bool = True,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Encode a clip. Return its width, height, frames, fps, bytes and bpp, and notes on the source.

    source: a video or an animation, as a path or an open binary file; a name such as
        "frame%04d.png"; or frames, each as `encode` takes them.
    fps: the rate of frames or pictures that have none, by default 25. A video is brought to it by
        dropping or repeating frames.
    square_pixels: resize a video whose pixels are not square, to the shape that a player shows.
    progress: called now and then with the fraction that is done, if the length is known.

    The target and the other options are those of `ClipWriter`.
    """
    rate = None if fps is None else frame_rate(fps)
    flag("square_pixels", square_pixels)
    with contextlib.ExitStack() as stack:
        if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
            as_stored = keeps_samples(options.get("lossless"), options.get("icc_profile"))
            limit = options.get("max_pixels", MAX_PIXELS)
            wanted = InputOptions(rate, limit, square_pixels, as_stored)
            found = stack.enter_context(open_input(source, wanted))  # type: ignore[arg-type]
        elif isinstance(source, Iterable) and not isinstance(source, bytes | bytearray):
            if isinstance(source, Clip):
                rate = rate or source.fps
                if options.get("icc_profile") is None:
                    options["icc_profile"] = source.icc_profile
            count = len(source) if isinstance(source, Sized) else None
            found = Footage(iter(source), rate or Fraction(DEFAULT_FPS), count, [])
        else:
            raise FernError(f"wanted a path, an open file or frames, not {type(source).__name__}")
        if isinstance(found, Picture):
            rate = rate or Fraction(DEFAULT_FPS)
            found = Footage(iter([found]), rate, 1, pages_note(found))
        return encode_footage(found, target, progress, **options)


def pages_note(picture: Picture) -> list[str]:
    return [f"it has {picture.frames:,} pages; the first was encoded"] * (picture.frames > 1)


def encode_footage(
    footage: Footage,
    target: FilePath | IO[bytes],
    progress: Callable[[float], None] | None,
    **options: Any,
) -> dict[str, Any]:
    def report(frames: float) -> None:
        if progress and footage.length:
            progress(min(frames / footage.length, 1.0))

    with ClipWriter(target, fps=footage.fps, progress=report, **options) as writer:
        for frame in footage.frames:
            writer.write(frame)  # type: ignore[arg-type]
    if progress:
        progress(1.0)
    (height, width, _), index = writer._shape, writer._index
    return {
        "width": width,
        "height": height,
        "frames": index.frames,
        "fps": float(footage.fps),
        "bytes": index.size,
        "bpp": 8 * index.size / (width * height * index.frames),
        "notes": [*footage.notes, *writer._checks.notes],
    }
