"""Writes decoded frames in the format that a name asks for."""

import contextlib
import itertools
import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO

import numpy as np

from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, printable, replacing
from fernboard.images import icc
from fernboard.images.alpha import opaque
from fernboard.images.av_frames import Converter, pyav
from fernboard.images.write import output_format, save_picture
from fernboard.video import gif, numbered_files, y4m
from fernboard_kernels.plan import Pixels

_CONTAINERS = {".mp4": "mp4", ".m4v": "mp4", ".mov": "mov", ".mkv": "matroska"}
EXTENSIONS = (".y4m", *_CONTAINERS, ".gif")
_CRF = "16"  # x264's quality: its own errors are then well below the clip's


def holds_frames(target: FilePath, several: bool) -> bool:
    """Say whether a name is that of a video, or of numbered pictures."""
    is_video = Path(target).suffix.lower() in EXTENSIONS
    return is_video or numbered_files.pattern(target, several) is not None


def save_frames(
    target: FilePath | IO[bytes],
    frames: Iterable[Pixels],
    fps: Fraction,
    first: int = 0,
    full_chroma: bool = False,
    icc_profile: bytes | None = None,
) -> list[str]:
    """Write frames, of which the first has the number `first`, and return any remarks.

    An open file takes y4m. If the frames end in a FernError, those before it make a whole, shorter
    video, and then it is raised. Such a video never replaces a file.
    """
    frames, notes = iter(frames), list[str]()
    shown = (icc.as_srgb(opaque(pixels), icc_profile) for pixels in frames)
    if not isinstance(target, str | os.PathLike):
        y4m.write(target, shown, fps, full_chroma)
        return notes
    extension = Path(target).suffix.lower()
    if extension not in EXTENSIONS and (pattern := numbered_files.pattern(target)):
        for number, pixels in enumerate(frames, first):
            output_format(target, np.atleast_3d(pixels).shape[2])
            save_picture(pattern.path(number), pixels, icc_profile)
        return notes
    sound = _UpToFault(itertools.chain([next(shown)], shown))
    existed = Path(target).is_file()
    with contextlib.suppress(_Spared), naming(target), replacing(target) as stream:
        if extension == ".y4m":
            y4m.write(stream, sound, fps, full_chroma)
        elif extension == ".gif":
            gif.write(stream, sound, fps, notes)
        else:
            _write_h264(stream, _CONTAINERS[extension], sound, fps)
        if sound.fault and existed:
            raise _Spared
    if sound.fault:
        outcome = "is left as it was" if existed else f"has the {sound.count:,} frames before it"
        raise FernError(f"{sound.fault}; {printable(os.fspath(target))} {outcome}")
    return notes


class _Spared(Exception):
    pass


class _UpToFault:
    """Frames that end quietly at a fault."""

    def __init__(self, frames: Iterator[Pixels]) -> None:
        self._frames = frames
        self.count = 0
        self.fault: FernError | None = None

    def __iter__(self) -> Iterator[Pixels]:
        try:
            for pixels in self._frames:
                self.count += 1
                yield pixels
        except FernError as error:
            self.fault = error


def _write_h264(file: IO[bytes], format: str, frames: Iterable[Pixels], fps: Fraction) -> None:
    av, converter = pyav(), Converter()
    options = {} if format == "matroska" else {"movflags": "+faststart"}
    try:
        # By name, because FFmpeg opens the file again to put its index first.
        with av.open(f"file:{file.name}", "w", format, container_options=options) as container:
            stream = container.add_stream("libx264", fps, options={"crf": _CRF})
            for number, pixels in enumerate(frames):
                if not number:
                    stream.height, stream.width = pixels.shape[:2]
                    # H.264 can halve the chroma only of even sides.
                    stream.pix_fmt = "yuv444p" if (stream.width | stream.height) & 1 else "yuv420p"
                    context = stream.codec_context
                    # As ITU-T H.273 numbers them: BT.601's matrix, limited range, sRGB's primaries.
                    context.colorspace, context.color_range, context.color_primaries = 6, 1, 1
                frame = converter.to_frame(pixels, stream.pix_fmt)
                frame.pts, frame.time_base = number, 1 / fps
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    except av.FFmpegError as error:
        raise FernError(f"it cannot be written as H.264: {printable(error.strerror)}") from error
