"""Reads whatever video PyAV does."""

import contextlib
import heapq
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import IO, Any

from fernboard.core.checks import check_storable
from fernboard.core.errors import FernError
from fernboard.core.files import printable
from fernboard.core.option_values import DEFAULT_FPS
from fernboard.video import frame_timing
from fernboard.video.av_frames import Converter, pyav
from fernboard.video.footage import Footage
from fernboard_kernels.plan import Pixels

_UNKNOWN = "not a picture or a video in a known format (PNG, JPEG, GIF, MP4, Matroska...)"
# FFmpeg would draw such files as a terminal shows them.
_TEXT = ("tty", "bin", "xbin", "adf", "idf")
# In seconds. A longer gap is taken for a jump of the clock, which is usual in MPEG's streams.
_LONGEST_GAP, _LONGEST_BROADCAST_GAP = 3600, 10
_REORDERED = 32  # packets: more than any codec sends out of order


@contextlib.contextmanager
def read(file: IO[bytes], fps: Fraction | None, max_pixels: int) -> Iterator[Footage]:
    """Open a file that can seek. It is read twice: first for its times, to choose a rate."""
    with _opened(file) as (container, stream):
        check_storable(stream.width, stream.height, max_pixels)
        notes = ["its sound is dropped"] * bool(container.streams.audio)
        tick, stated = Fraction(stream.time_base or 1), stream.guessed_rate or stream.average_rate
        may_jump = container.format.flags & pyav().format.Flags.ts_discont.value
        longest = _LONGEST_BROADCAST_GAP if may_jump else _LONGEST_GAP
        gaps = _gaps(_in_order(_times(container.demux(stream))), tick, longest)
        # The last frame's length is unknown if the file does not give it.
        usual = gaps.most_common(1)[0][0] if gaps else 1 / Fraction(stated or DEFAULT_FPS)
        rate = fps or frame_timing.even_rate(gaps or Counter([usual]), tick, stated)
        seconds = sum(gap * count for gap, count in gaps.items()) + usual
        promised = _promised(container, stream)
    with _opened(file) as (container, stream):
        converter = Converter()

        def frames() -> Iterator[tuple[Pixels, Fraction]]:
            aspect, shown = stream.sample_aspect_ratio, Fraction()
            for frame, length in _lengths(_decoded(container, stream, notes), tick, usual, longest):
                yield converter.to_pixels(frame, aspect, max_pixels), length
                shown += length
            notes.extend(converter.notes)
            if promised - shown > max(3 * usual, Fraction(1, 4)):
                notes.append(
                    f"it seems cut short: it has {float(shown):.1f} s of the"
                    f" {float(promised):.1f} s that it promises"
                )

        count = round(seconds * rate) if gaps else None
        yield Footage(frame_timing.evenly(_explained(frames()), rate), rate, count, notes)


@contextlib.contextmanager
def _opened(file: IO[bytes]) -> Iterator[tuple[Any, Any]]:
    av = pyav("it is not a picture in a known format, and reading it as video")
    file.seek(0)
    try:
        # A playlist may name other files, but nothing on a network.
        options = {"protocol_whitelist": "file"}
        container = av.open(file, "r", container_options=options, metadata_errors="replace")
    except (av.FFmpegError, OSError):
        raise FernError(f"{_UNKNOWN}, or a damaged one") from None
    with container:
        if container.format.name in _TEXT:
            raise FernError(_UNKNOWN)
        cover = av.stream.Disposition.attached_pic
        streams = [each for each in container.streams.video if not each.disposition & cover]
        if not streams:
            raise FernError("the file has no video")
        best = container.streams.best("video")
        stream = best if best in streams else streams[0]
        if stream.codec_context is None:
            raise FernError("PyAV has no decoder for the video in it")
        yield container, stream


def _promised(container: Any, stream: Any) -> Fraction:
    """Return the seconds of video that the header gives, or 0. Other formats only guess at them."""
    if container.format.name.startswith(("mov", "avi")):
        return (stream.duration or 0) * stream.time_base
    if end := re.fullmatch(r"(\d\d):(\d\d):(\d\d\.\d+)", stream.metadata.get("DURATION", "")):
        seconds = 3600 * int(end[1]) + 60 * int(end[2]) + Fraction(end[3])  # Matroska's tag
        return seconds - (stream.start_time or 0) * stream.time_base
    return Fraction()


def _times(packets: Iterable[Any]) -> Iterator[int]:
    with contextlib.suppress(pyav().FFmpegError):  # the second reading will name the frame
        for packet in packets:
            time = packet.dts if packet.pts is None else packet.pts
            if time is not None and packet.size and not packet.is_discard:
                yield time


def _in_order(times: Iterator[int]) -> Iterator[int]:
    waiting = sorted(itertools.islice(times, _REORDERED))
    for time in times:
        yield heapq.heappushpop(waiting, time)
    yield from sorted(waiting)


def _gaps(times: Iterable[int], tick: Fraction, longest: int) -> Counter[Fraction]:
    ticks = Counter(later - earlier for earlier, later in itertools.pairwise(times))
    return Counter({n * tick: ticks[n] for n in ticks if 0 < n * tick <= longest})


def _decoded(container: Any, stream: Any, notes: list[str]) -> Iterator[Any]:
    """Yield the frames. A recording may start in the middle of things, so early errors pass."""
    started = damaged = False
    for packet in container.demux(stream):
        try:
            frames = packet.decode()
        except pyav().InvalidDataError:
            if started:
                raise
            continue
        started |= bool(frames)
        if not damaged and (packet.is_corrupt or any(frame.is_corrupt for frame in frames)):
            damaged = True
            notes.append("it is damaged, and some frames may show that")
        yield from frames
    if not started:
        raise FernError(f"{_UNKNOWN}, or a damaged one")


def _lengths(
    frames: Iterable[Any], tick: Fraction, usual: Fraction, longest: int
) -> Iterator[tuple[Any, Fraction]]:
    """Yield each frame with how long it is shown."""
    ended: Iterable[Any] = itertools.chain(frames, [None])
    for frame, following in itertools.pairwise(ended):
        ticks = frame.duration or 0
        if following is not None and frame.pts is not None and following.pts is not None:
            ticks = following.pts - frame.pts
        yield frame, ticks * tick if 0 < ticks * tick <= longest else usual


def _explained(frames: Iterator[tuple[Pixels, Fraction]]) -> Iterator[tuple[Pixels, Fraction]]:
    count = 0
    try:
        for frame in frames:
            yield frame
            count += 1
    except pyav().FFmpegError as error:
        cause = printable(error.strerror or error)
        raise FernError(f"the video is damaged or cut short near frame {count}: {cause}") from error
