"""What a player does, apart from its window: keeps time, takes commands and decodes."""

import collections
import contextlib
import math
import statistics
import time
from collections.abc import Callable
from fractions import Fraction

from fernboard.errors import FernError
from fernboard.kernels.plan import Pixels
from fernboard.pictures import over_white
from fernboard.video.reels import Reel

_TIMED = 25  # frames, whose median time is shown
_STALL = 1.0  # seconds late, at which the clock is set back in place of dropping more


class Player:
    """`clock` gives seconds."""

    def __init__(
        self,
        reel: Reel,
        loop: bool,
        scale: float = 1,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._reel, self._clock = reel, clock
        self.count, self.fps = reel.count, float(reel.fps or 1)
        self.loop, self.paused = loop, reel.fps is None
        self.scale = self.first_scale = float(scale)
        self.number, self.shown, self.dropped = 0, 1, 0
        self.fault: FernError | None = None  # the first that was met
        self._message = ""
        self._origin = 0.0  # when frame 0 was due
        self._times: collections.deque[float] = collections.deque(maxlen=_TIMED)
        self.pixels: Pixels = self._decode(0, self.scale)
        with contextlib.suppress(FernError):  # a changed frame loads more kernels, or compiles them
            self._decode(min(1, self.count - 1), self.scale)
        self._times.clear()
        self.seek(0)

    def tick(self) -> bool:
        """Move on to the frame that is due, dropping any whose time is past. Say if it did."""
        due = math.floor((self._clock() - self._origin) * self.fps)
        if self.paused or due <= self.number:
            return False
        if due - self.number > 1 + _STALL * self.fps:
            due, self._origin = self.number + 1, self._clock() - (self.number + 1) / self.fps
        if not self.loop and self.number == self.count - 1:
            self.paused = True
            self._check_the_end()
            return True
        due = due if self.loop else min(due, self.count - 1)
        skipped = due - self.number - 1
        if due >= self.count:
            self._check_the_end()
        if self._attempt(due % self.count, self.scale):
            self.dropped, self.shown = self.dropped + skipped, self.shown + 1
            self._origin += (due - self.number) / self.fps
        else:  # show all that comes before the damage, and name its first frame
            while self.number + 1 < self.count and self._attempt(self.number + 1, self.scale):
                pass
        return True

    def wait(self) -> float:
        """Return the seconds until the next frame is due."""
        due = self._origin + (self.number + 1) / self.fps
        return math.inf if self.paused else max(due - self._clock(), 0.0)

    def toggle_pause(self) -> None:
        if self._reel.fps is not None:
            self.paused = not self.paused
            self.seek(0 if not self.paused and self.number == self.count - 1 else self.number)

    def step(self, by: int) -> None:
        self.paused = True
        self.seek((self.number + by) % self.count if self.loop else self.number + by)

    def skip(self, seconds: float) -> None:
        self.seek(self.number + int(math.copysign(math.ceil(abs(seconds) * self.fps), seconds)))

    def seek(self, number: int) -> None:
        self._attempt(min(max(number, 0), self.count - 1), self.scale)
        self._origin = self._clock() - self.number / self.fps

    def zoom(self, scale: float) -> None:
        width, height = self._reel.size
        if scale > max(self.scale, 1) and width * height * scale**2 > self._reel.most_pixels:
            self._message = "no further zoom: the whole frame would be too large"
        elif scale >= self.scale or max(width, height) * scale >= 1:
            self._times.clear()
            self._attempt(self.number, scale)
            self._origin = self._clock() - self.number / self.fps

    def status(self) -> str:
        """Return the line under the picture."""
        parts = [f"decode {1000 * statistics.median(self._times or [0]):.2f} ms"]
        if self._reel.fps is not None:
            parts += [f"dropped {self.dropped}", f"frame {self.number}/{self.count - 1}"]
        parts.append(f"{Fraction(self.scale)}x")
        if self._reel.fps is not None:
            parts += ["paused"] * self.paused + ["loop"] * self.loop
        return self._message or "   ".join(parts)

    def _decode(self, number: int, scale: float) -> Pixels:
        start = self._clock()
        pixels = self._reel.pixels(number, scale)
        self._times.append(self._clock() - start)
        return over_white(pixels)

    def _attempt(self, number: int, scale: float) -> bool:
        """Show a frame; or else stay, paused, and say why."""
        try:
            self.pixels = self._decode(number, scale)
        except FernError as error:
            self._message = str(error)
            if scale == self.scale:  # else it is only a zoom that failed
                self.paused, self.fault = True, self.fault or error
            return False
        self.number, self.scale, self._message = number, scale, ""
        return True

    def _check_the_end(self) -> None:
        try:
            self._reel.check_the_end()
        except FernError as error:
            self.fault, self._message = self.fault or error, str(error)
