"""What a player does, apart from its window: keeps time, takes commands and decodes."""

import collections
import contextlib
import math
import statistics
import time
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_SCALE
from fernboard.core.request import Region, ratio
from fernboard.video.player_sources import Reel
from fernboard.video.screen_colours import ScreenColours
from fernboard_kernels.plan import Pixels

_TIMED = 25  # frames, whose median time is shown
_STALL = 1.0  # seconds late, at which the clock is set back in place of dropping more


class _Sight(NamedTuple):
    """What part of a frame is wanted."""

    scale: Fraction
    middle: tuple[Fraction, ...]  # across and down, as fractions of the frame
    room: tuple[int, int]  # the most pixels that can be shown


class Player:
    """It decodes only the part of a frame that there is room for: at first `region`, if that fits.

    `clock` gives seconds.
    """

    def __init__(
        self,
        reel: Reel,
        loop: bool,
        scale: float = 1,
        region: Region | None = None,
        room: tuple[int, int] = (1920, 1080),
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._reel, self._clock = reel, clock
        self._for_screen = ScreenColours(reel.icc_profile)
        self.count, self.fps = reel.count, float(reel.fps or 1)
        self.loop, self.paused = loop, reel.fps is None
        whole = reel.whole(first := ratio(scale))
        x, y, width, height = region or (0, 0, *whole)
        middle = Fraction(2 * x + width, 2 * whole[0]), Fraction(2 * y + height, 2 * whole[1])
        self._largest_room, self._framed = room, region is not None
        room = min(width, room[0]), min(height, room[1])
        self._sight = self._first_sight = _Sight(first, middle, room)
        self.number, self.shown, self.dropped = 0, 1, 0
        self.fault: FernError | None = None  # the first that was met
        self._message = ""
        self._origin = 0.0  # when frame 0 was due
        self._times: collections.deque[float] = collections.deque(maxlen=_TIMED)
        self.pixels: Pixels = self._decode(0, self._sight)
        with contextlib.suppress(FernError):  # a changed frame loads more kernels, or compiles them
            self._decode(min(1, self.count - 1), self._sight)
        self._times.clear()
        self.seek(0)

    @property
    def scale(self) -> Fraction:
        return self._sight.scale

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
        if self._attempt(due % self.count):
            self.dropped, self.shown = self.dropped + skipped, self.shown + 1
            self._origin += (due - self.number) / self.fps
        else:  # show all that comes before the damage, and name its first frame
            while self.number + 1 < self.count and self._attempt(self.number + 1):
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
        self._attempt(min(max(number, 0), self.count - 1))
        self._origin = self._clock() - self.number / self.fps

    def zoom(self, factor: float, about: tuple[float, float] = (0, 0)) -> None:
        """Multiply the scale. What is so many pixels from the middle stays there."""
        scale = self.scale * Fraction(factor)
        if factor < 1 and max(self._reel.whole(self.scale)) == 1:
            return
        if scale > MAX_SCALE:
            self._message = "no further zoom"
            return
        whole = self._reel.whole(scale)
        places = enumerate(self._place(about))
        middle = tuple(place - Fraction(about[axis]) / whole[axis] for axis, place in places)
        # The room grows with the picture, unless the user has chosen it.
        room = self._sight.room if self._framed else self._largest_room
        self._times.clear()
        self._look(_Sight(scale, middle, room))

    def pan(self, by: tuple[int, int]) -> None:
        self._look(self._sight._replace(middle=tuple(self._place(by))))

    def resize(self, room: tuple[int, int]) -> None:
        """Keep to a room that the user has chosen."""
        self._framed, self._first_sight = True, self._first_sight._replace(room=room)
        self._look(self._sight._replace(room=room))

    def go_back(self) -> None:
        self._look(self._first_sight)

    def _look(self, sight: _Sight) -> None:
        """The clock runs on, or a clip would stand still for as long as it is dragged."""
        self._attempt(self.number, sight)

    def status(self) -> str:
        """Return the line under the picture."""
        parts = [f"decode {1000 * statistics.median(self._times or [0]):.2f} ms"]
        if self._reel.fps is not None:
            parts += [f"dropped {self.dropped}", f"frame {self.number}/{self.count - 1}"]
        plain = 1 in self.scale.as_integer_ratio()
        parts.append(f"{self.scale}x" if plain else f"{float(self.scale):.10g}x")
        if self._reel.fps is not None:
            parts += ["paused"] * self.paused + ["loop"] * self.loop
        return self._message or "   ".join(parts)

    def _region(self, sight: _Sight) -> Region:
        corner, sides = [], []
        for side, middle, room in zip(self._reel.whole(sight.scale), *sight[1:], strict=True):
            sides.append(shown := min(side, room))
            corner.append(min(max(round(middle * side - Fraction(shown, 2)), 0), side - shown))
        return corner[0], corner[1], sides[0], sides[1]

    def _place(self, by: tuple[float, float]) -> list[Fraction]:
        """Return the place in the frame that is so many pixels from the middle of what is shown."""
        region, whole = self._region(self._sight), self._reel.whole(self.scale)
        return [
            (region[axis] + Fraction(region[2 + axis], 2) + Fraction(by[axis])) / whole[axis]
            for axis in range(2)
        ]

    def _decode(self, number: int, sight: _Sight) -> Pixels:
        start = self._clock()
        pixels = self._reel.pixels(number, sight.scale, self._region(sight))
        self._times.append(self._clock() - start)
        return self._for_screen(pixels)

    def _attempt(self, number: int, sight: _Sight | None = None) -> bool:
        """Show a frame; or else stay, paused, and say why."""
        try:
            self.pixels = self._decode(number, sight or self._sight)
        except FernError as error:
            self._message = str(error)
            if sight is None:  # else it is only a zoom that failed
                self.paused, self.fault = True, self.fault or error
            return False
        self.number, self._sight, self._message = number, sight or self._sight, ""
        return True

    def _check_the_end(self) -> None:
        try:
            self._reel.check_the_end()
        except FernError as error:
            self.fault, self._message = self.fault or error, str(error)
