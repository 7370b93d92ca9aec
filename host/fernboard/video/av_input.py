"""Reads whatever video PyAV does."""

import contextlib
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import IO, Any

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.core.open_files import left_in_place
from fernboard.core.option_values import DEFAULT_FPS
from fernboard.images import av_frames
from fernboard.images.av_frames import Converter, pyav
from fernboard.images.raster import Picture
from fernboard.images.readers.boxes import Box
from fernboard.video import frame_timing
from fernboard.video.av_clock import Clock
from fernboard.video.footage import INTERLACED, Footage, InputOptions

_UNKNOWN = "not a picture or a video in a known format (PNG, JPEG, GIF, MP4, Matroska...)"
# FFmpeg would draw such files as a terminal shows them.
_TEXT = ("tty", "bin", "xbin", "adf", "idf")
_WITH_ALPHA = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders pass over it
_PROGRESSIVE = 1  # FFmpeg's other orders of fields are above it, and an unknown one is below
_MOST_FAULTS = 100  # of the container, with no packet between them


@contextlib.contextmanager
def read(file: IO[bytes], options: InputOptions, unknown: str = "") -> Iterator[Footage]:
    """Open a `plain_file`. It is read twice: first for its times, to choose a rate.

    `unknown` is what to say if it is no video.
    """
    unknown = unknown or f"{_UNKNOWN}, or a damaged one"
    with _opened(file, unknown) as (container, streams):
        stream, notes = streams[0], ["its sound is dropped"] * bool(container.streams.audio)
        check_storable(stream.width, stream.height, options.max_pixels)
        if len(streams) > 1:
            size = f"{stream.width}x{stream.height}"
            notes.append(f"it has {len(streams)} video tracks; only one, of {size}, is taken")
        packets = (each for each in _packets(container, stream) if each is not None)
        clock = Clock(container, stream, packets, options.fps or Fraction(DEFAULT_FPS))
        rate, promised = options.fps or clock.rate(), _promised(container, stream)
    with _opened(file, unknown) as (container, (stream, *_)):
        converter = Converter(options.max_pixels, options.square_pixels)

        def frames() -> Iterator[tuple[Picture, Fraction]]:
            aspect, shown = stream.sample_aspect_ratio, Fraction()
            interlaced = stream.codec_context.field_order > _PROGRESSIVE
            decoded = _decoded(container, stream, converter, notes)
            for frame, length in clock.lengths(decoded, notes):
                interlaced |= frame.interlaced_frame
                yield converter.to_picture(frame, aspect), length
                shown += length
            if not shown:
                raise FernError(unknown)
            notes.extend([*converter.notes, *[INTERLACED] * interlaced])
            if promised - shown > max(3 * clock.usual, Fraction(1, 4)):
                notes.append(
                    f"it seems cut short: it has {float(shown):.1f} s of the"
                    f" {float(promised):.1f} s that it promises"
                )

        count = round(clock.seconds * rate) or None
        yield Footage(frame_timing.evenly(frames(), rate, notes), rate, count, notes)


@contextlib.contextmanager
def _opened(file: IO[bytes], unknown: str) -> Iterator[tuple[Any, list[Any]]]:
    """Give the container and its video streams, of which the first is the one to take."""
    if (container := av_frames.opened(file)) is None:
        if (boxes := Box.file(file)).find(b"ftyp").name and not boxes.find(b"moov").name:
            unknown = "it is an MP4 or the like that is cut short: its index is missing"
        raise FernError(unknown)
    with container:
        if container.format.name in _TEXT:
            raise FernError(_UNKNOWN)
        if container.format.name.startswith("mov") and not _has_tracks(file):
            raise FernError("it is a HEIF picture of a kind that is not read; save it as PNG")
        flags = pyav().stream.Disposition
        extras = flags.attached_pic | flags.timed_thumbnails
        streams = [each for each in container.streams.video if not each.disposition & extras]
        if not streams:
            raise FernError("the file has no video")
        best = container.streams.best("video")

        def rank(stream: Any) -> tuple[bool, int, bool]:
            """A cover has one frame, and a preview is smaller."""
            known = stream.codec_context is not None
            area = stream.width * stream.height if known else 0
            still = stream.frames == 1 or stream.disposition & flags.still_image
            return known and not still, area, stream is best

        streams.sort(key=rank, reverse=True)
        if streams[0].codec_context is None:
            raise FernError("PyAV has no decoder for the video in it")
        yield container, streams


def _has_tracks(file: IO[bytes]) -> bool:
    """Without them, FFmpeg gives each tile of a picture as a stream."""
    with left_in_place(file):
        found = Box.file(file)
        return bool(found.find(b"moov").name or not found.find(b"meta").name)


def _promised(container: Any, stream: Any) -> Fraction:
    """Return the seconds of video that the header gives, or 0. Other formats only guess at them."""
    if container.format.name.startswith("avi"):
        return stream.frames * stream.time_base
    if container.format.name.startswith("mov"):
        return (stream.duration or 0) * stream.time_base
    if end := re.fullmatch(r"(\d\d):(\d\d):(\d\d\.\d+)", stream.metadata.get("DURATION", "")):
        seconds = 3600 * int(end[1]) + 60 * int(end[2]) + Fraction(end[3])  # Matroska's tag
        return seconds - (stream.start_time or 0) * stream.time_base
    return Fraction()


def _packets(container: Any, stream: Any) -> Iterator[Any]:
    """Yield the packets that have data, and None for each fault in the container."""
    faults = 0
    while faults < _MOST_FAULTS:
        try:
            for packet in container.demux(stream):
                if packet.size:
                    faults = 0
                    yield packet
            return
        except pyav().FFmpegError:
            if container.format.name == "mpjpeg":  # which ends so
                return
            faults += 1
            yield None


def _decoded(
    container: Any, stream: Any, converter: Converter, notes: list[str]
) -> Iterator[tuple[Any, int]]:
    """Yield every frame that can be had, as a player would, and as `Clock.lengths` takes it."""
    av, count, fed, damaged = pyav(), 0, 0, False
    decoder = own = stream.codec_context
    has_alpha = any(k.lower() == "alpha_mode" and v == "1" for k, v in stream.metadata.items())
    if has_alpha and _WITH_ALPHA.get(own.name) in av.codecs_available:
        decoder = av.CodecContext.create(_WITH_ALPHA[own.name], "r")
        for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
            setattr(decoder, tag, getattr(own, tag))
    elif has_alpha:
        notes.append("its alpha is ignored, as this PyAV lacks libvpx")

    def attempts() -> Iterator[tuple[list[Any], bool]]:
        nonlocal fed
        for packet in _packets(container, stream):
            fed += packet is not None and not packet.is_discard
            try:
                if packet and decoder is not own and not count:
                    for frame in own.decode(packet):  # which alone has the container's rotation
                        converter.to_pixels(frame, stream.sample_aspect_ratio)
                yield ([], True) if packet is None else (decoder.decode(packet), packet.is_corrupt)
            except av.FFmpegError as error:
                if isinstance(error, MemoryError):
                    raise
                yield [], bool(count)  # a recording may start in the middle of things
        with contextlib.suppress(av.FFmpegError):
            yield decoder.decode(None), False

    for frames, faulty in attempts():
        if not damaged and (faulty or any(frame.is_corrupt for frame in frames)):
            damaged = True
            notes.append(f"it is damaged near frame {count}; frames may be spoilt or missing")
        count += len(frames)
        yield from ((frame, fed - len(frames) - decoder.reorder_depth) for frame in frames)
