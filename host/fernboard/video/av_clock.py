"""Works out how long each frame of a video is shown, from times that may be wrong or missing."""

import array
import bisect
import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from fernboard.images.av_frames import pyav
from fernboard.video import frame_timing

# In seconds. A longer gap is taken for a jump of the clock, which is usual in MPEG's streams.
_LONGEST_GAP, _LONGEST_BROADCAST_GAP = 3600, 10
_REORDERED = 32  # packets: more than any codec sends out of order
_PACKET_TIMES = ("avi", "asf")  # formats that do not say when a frame is shown
_PICTURES = re.compile(r".*_pipe|mp?jpeg|image2.*")  # formats that have no times


class Clock:
    """It learns from the packets of one reading, and then times the frames of another."""

    def __init__(self, container: Any, stream: Any, packets: Iterable[Any], fps: Fraction) -> None:
        """`fps` is the rate of a run of pictures."""
        self._tick = Fraction(stream.time_base or 1)
        self._timeless = bool(_PICTURES.fullmatch(container.format.name))
        self._stated = fps if self._timeless else stream.guessed_rate or stream.average_rate
        may_jump = container.format.flags & pyav().format.Flags.ts_discont.value
        self._longest = _LONGEST_BROADCAST_GAP if may_jump else _LONGEST_GAP
        guesses = container.format.name in _PACKET_TIMES
        times, count = array.array("q"), 0
        for packet in packets:
            if not packet.is_discard:
                count += 1
                time = packet.dts if packet.pts is None or guesses else packet.pts
                if time is not None:
                    times.append(time)
        if self._timeless or len(times) < 0.9 * count:
            del times[:]
        self._times = array.array("q", _in_order(times))
        # Where times are those of packets, B-frames come out with each other's.
        self._by_packet = bool(times) and self._times == times and stream.codec_context.has_b_frames
        del times
        seconds = functools.cache(self._tick.__mul__)  # so that equal gaps are one object
        steps = (seconds(later - earlier) for earlier, later in itertools.pairwise(self._times))
        self._gaps = [gap for gap in steps if 0 < gap <= self._longest]
        gaps = Counter(self._gaps)
        self.usual = gaps.most_common(1)[0][0] if gaps else 1 / Fraction(self._stated or fps)
        self.seconds = sum(gap * n for gap, n in gaps.items()) + self.usual * (count - gaps.total())

    def rate(self) -> Fraction:
        return frame_timing.chosen_rate(self._gaps or [self.usual], self._tick, self._stated)

    def lengths(
        self, frames: Iterable[tuple[Any, int]], notes: list[str]
    ) -> Iterator[tuple[Any, Fraction]]:
        """Yield each frame with how long it is shown.

        Each comes with its least possible number: the packets read, less those held back.
        """
        jumps, length = 0, self.usual
        ended: Iterable[Any] = itertools.chain(self._timed(frames, notes), [(None, None)])
        for (frame, start), (following, end) in itertools.pairwise(ended):
            before, length = length, (frame.duration or 0) * self._tick
            if start is not None and end is not None:
                length = (end - start) * self._tick
                jumps += length > self._longest
            elif following is None or self._by_packet:  # many files give it one tick, or none
                length = max(length, min(before, self.usual))
            if self._timeless or not 0 < length <= self._longest:
                length = self.usual
            yield frame, length
        if jumps:
            notes.append(f"its clock jumps by more than {self._longest} s; the gap is closed")

    def _timed(
        self, frames: Iterable[tuple[Any, int]], notes: list[str]
    ) -> Iterator[tuple[Any, int | None]]:
        times, number = self._times, -1
        for frame, least in frames:
            is_first, number, time = number < 0, max(number + 1, least), frame.pts
            if self._by_packet:
                time = times[number] if number < len(times) else None
            if is_first and time is not None and times and time > times[0]:
                lost = sum(1 for _ in itertools.takewhile(time.__gt__, times))
                notes.append(f"it starts late: its first {lost:,} frames cannot be decoded")
            yield frame, time


def _in_order(times: Iterable[int]) -> Iterator[int]:
    """Sort times that B-frames have shuffled, but not across a jump back of the clock."""
    waiting: list[int] = []
    for time in times:
        at = bisect.bisect_left(waiting, time)
        if waiting[at : at + 1] == [time] or len(waiting) - at >= _REORDERED:
            yield from waiting
            waiting, at = [], 0
        waiting.insert(at, time)
        if len(waiting) > _REORDERED:
            yield waiting.pop(0)
    yield from waiting
