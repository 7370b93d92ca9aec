"""The Plan of a version 2 picture: the file's own bytes, and the part of each level to decode.

Executors check only that each tile ends where its symbols do. They rely on the planner for this:

- The steps go down from the top, a level at a time, and the doublings go on below the pixels. Each
  one's window lies within what the one before has made. A step's is whole tiles, as far as the
  level goes.
- After a doubling, a pixel takes two samples at most along each axis, and their neighbours.
- A window is wide enough that what lies beyond it cannot reach the result. So an executor may
  treat the window as the whole level, or read on into what else it has.
"""

import dataclasses
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.plan import Pixels, Taps
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.transform import SLOPE

SHAPES_KEPT = 1024  # by each cache of what follows from a shape: a data set has many


class BadTile(Exception):
    """A tile does not end where its symbols do. `picture` is its place in a batch."""

    picture = 0


class Stream(NamedTuple):
    """A file whose container has been checked."""

    data: bytes
    head: int  # where the first plane's bytes of the head are
    # Where each tile starts and ends, coarsest level first. One that has not arrived is empty, and
    # one that is cut short ends past the data.
    tiles: NDArray[np.int64]

    def flags(self, plane: int) -> int:
        return self.data[self.head + plane * syntax.HEAD_BYTES + syntax.FLAGS_AT]

    def root(self, plane: int) -> int:
        at = self.head + plane * syntax.HEAD_BYTES + syntax.ROOT_AT
        stored = int.from_bytes(self.data[at : at + 2], "little", signed=True)
        return max(-SAMPLE_LIMIT, min(stored, SAMPLE_LIMIT))

    def slope(self, plane: int, level: int) -> int:
        """Return the scale of smooth doubling, from a level."""
        return SLOPE * syntax.is_smooth(self.flags(plane), level)


class Window(NamedTuple):
    """Samples of a level."""

    left: int
    top: int
    width: int
    height: int

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """Return the rows and columns that it has in an array of a larger one."""
        left, top = self.left - outer.left, self.top - outer.top
        return slice(top, top + self.height), slice(left, left + self.width)


ROOT = Window(0, 0, 1, 1)


class Step(NamedTuple):
    """One level from the level above: parse any tiles, apply its maps, and double."""

    level: int
    nodes: Window
    made: Window  # of the next finer level


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    """All of a Plan but the file. Pictures of one shape share it.

    If it has `iterations`, every level starts black, and each iteration runs the steps on the
    levels that the one before has left, and moves them to the new means: `transform.shifted`.
    The doublings follow the last iteration.
    """

    width: int  # as stored
    height: int
    planes: int
    steps: tuple[Step, ...]
    iterations: int | None
    doublings: tuple[Step, ...]  # of level 0 and below, which have no tiles
    finds_maps: bool  # whether those are `local_maps.double`, or else smooth
    shown: Window  # of the last level
    taps: tuple[Taps, Taps] | None  # across and down, unless those samples are the pixels
    shape: tuple[int, ...]  # of the result
    given: Window | None = None  # if there are no steps, the pixels of level 0 that the data is

    @property
    def windows(self) -> list[Window]:
        """What there is of each level, from the top down."""
        return [self.given or ROOT, *(step.made for step in self.steps + self.doublings)]


class Plan(NamedTuple):
    stream: Stream
    schedule: Schedule

    @property
    def shape(self) -> tuple[int, ...]:
        return self.schedule.shape

    @classmethod
    def of_pixels(cls, pixels: Pixels, schedule: Schedule) -> Self:
        """Return the Plan that upscales the pixels that a schedule is `given`."""
        return cls(Stream(pixels.tobytes(), 0, np.empty((0, 2), np.int64)), schedule)

    def pixels(self) -> Pixels:
        """Return those again, as [y, x, channel]."""
        return np.frombuffer(self.stream.data, np.uint8).reshape(
            *self.schedule.windows[0][:1:-1], -1
        )
