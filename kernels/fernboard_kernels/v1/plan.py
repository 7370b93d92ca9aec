"""The Plan of a code of blocks: all that an executor needs, and nothing of any file.

Each plane is decoded on a *canvas*: the plane, extended right and down to a whole number of its
largest blocks. A block's *size* is the level at which it is one sample.

Executors check nothing. They rely on what the readers and the planner guarantee:

- The MAPPED and FLAT blocks tile the canvas. Each BRANCH is a block that the quadtree splits.
- Each group goes down the canvas by rows of the largest blocks.
- Below the top, blocks of one pixel are FLAT; in a loose plane, MAPPED. They come four to each
  BRANCH of size 1, in the order of those branches, and in raster order within each.
- Ranges and domains lie inside the canvas, at multiples of their block's side; but see `Loose`.
- Means lie within `arithmetic.SAMPLE_LIMIT`, and offsets, stored or worked out, within
  `arithmetic.OFFSET_LIMIT`. The clamp range holds black and white, and lies within the former.
- A pass reads only levels that earlier passes have filled. Below the top, SEED follows ZOOM.
- A plane has at most one ITERATE pass, and only the pass after it reads its level. Such a plane is
  loose, or else has one grid of MAPPED blocks, in raster order.
"""

import copy
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import BLACK
from fernboard_kernels.plan import Pixels, Taps, side_at

# One row of the table of maps: 16 bytes.
MAP = np.dtype(
    [
        ("x", np.uint16),  # the range's top left corner, in pixels of the canvas
        ("y", np.uint16),
        ("domain_x", np.uint16),  # the domain's, likewise
        ("domain_y", np.uint16),
        ("scale", np.int16),
        ("value", np.int16),  # a sample: the offset (classic) or the range's mean (native)
        ("isometry", np.uint16),
        ("size", np.uint16),
    ],
    align=True,
)
Maps = NDArray[Any]


# The table is in groups, by size and then by role.
MAPPED = 0  # filled from its domain
FLAT = 1  # filled with its value: a native map whose scale is zero
BRANCH = 2  # not a map, but the mean of a block that is split
ROLES = 3
MAX_SIZE = 6
# groups[size, role] is the first row of a group, and groups[size, role + 1] is past its last.
GROUPS_SHAPE = (MAX_SIZE + 1, ROLES + 1)


class Op(IntEnum):
    """What a pass does to its level."""

    CLEAR = 0  # give every sample the schedule's `start`
    ITERATE = 1  # fill every block from its domain in this same level, decimated
    ZOOM = 2  # fill the blocks of several samples from their domains in the level above
    SEED = 3  # write the mean of every block that is one sample here, branches too
    CENTRE = 4  # give the maps that are one sample here their offset: mean − s · mean(domain)
    REDUCE = 5  # decimate the level below, repeating an odd last row or column


NEVER_SETTLES = -1


class Pass(NamedTuple):
    """One step of decoding.

    ITERATE runs `repeats` times, or stops after the first run that changes no sample by more than
    `tolerance`.
    """

    op: Op
    level: int
    repeats: int = 1
    tolerance: int = NEVER_SETTLES


class Loose(NamedTuple):
    """The geometry of a quadtree of classic maps, whose domains may lie anywhere.

    Every domain starts on a sample of the level `grain`, and meets no block smaller than one. So
    that level is the coarsest that can be iterated, and ITERATE and ZOOM pass over the blocks that
    are less than a sample. ZOOM fills those of one sample too. The last level that they fill is
    `smallest` or finer, and so has no gaps.
    """

    grain: int
    smallest: int  # the size of the smallest block


class View(NamedTuple):
    """What turns the last level of a schedule into pixels, if they are not simply its samples.

    1. A window of `level` is cut out. If that level is finer than the last, which is then 0 or
       finer itself, the window has the samples that more ZOOM passes would give.
    2. `arithmetic.smooth` runs over it, once for each distance and gate, repeating its edges.
       A gate is at most 64 grey levels.
    3. It is averaged down its columns, and then along its rows.
    """

    level: int
    left: int  # in samples of the level, like the next three
    top: int
    width: int
    height: int
    smoothing: tuple[tuple[int, int], ...]
    across: Taps
    down: Taps


class Schedule:
    """The passes that decode a plane. Codes of one shape share a schedule.

    The plane has `width` × `height` pixels: those of the view, or else the top left samples of the
    last pass's level. If it `picks`, to decimate is to take the top left sample of each 2×2 cell
    (Baharav, Malah and Karnin 1995, eq. 5.57), and no map flips.
    """

    def __init__(
        self,
        canvas: tuple[int, int],
        top: int,
        size: tuple[int, int],
        clamp: tuple[int, int],
        passes: tuple[Pass, ...],
        start: int = BLACK,
        picks: bool = False,
        loose: Loose | None = None,
    ) -> None:
        self.canvas = canvas  # width and height
        self.top = top  # the size of the largest blocks
        self.width, self.height = size
        self.clamp = clamp
        self.passes = passes
        self.start, self.picks, self.loose = start, picks, loose
        self.view: View | None = None
        # (height, width) of each level, from the finest to the coarsest.
        self.levels = {
            level: self.shape_at(level) for level in sorted({step.level for step in passes})
        }

    def with_view(self, view: View) -> "Schedule":
        other = copy.copy(self)
        other.view = view
        return other

    def shape_at(self, level: int) -> tuple[int, int]:
        return side_at(self.canvas[1], level), side_at(self.canvas[0], level)

    def smallest_zoomed(self, level: int) -> int:
        """Return the size of the smallest blocks that a ZOOM to this level fills."""
        return max(level + (self.loose is None), 0)


class PlanePlan(NamedTuple):
    """One plane's maps, and the passes to run with them."""

    maps: Maps
    groups: NDArray[np.int64]
    schedule: Schedule

    def rows(self, size: int, first_role: int, last_role: int) -> slice:
        """Return where the table holds the blocks of one size, for a span of roles."""
        return slice(self.groups[size, first_role], self.groups[size, last_role + 1])


class Plan(NamedTuple):
    """A picture's planes: grey, or Y, Cb and Cr; then alpha, if it has any."""

    planes: tuple[PlanePlan, ...]
    shape: tuple[int, ...]  # of the result: (height, width) or (height, width, channels)
    half_chroma: bool  # Cb and Cr come out at half of each side, rounded up, and are doubled
    # Where the result begins in the picture that the planes make. Doubling needs a margin.
    corner: tuple[int, int] = (0, 0)

    @property
    def merged_shape(self) -> tuple[int, ...]:
        """The shape of the picture that the planes make."""
        schedule = self.planes[0].schedule
        return schedule.height, schedule.width, *self.shape[2:]

    def cut(self, merged: Pixels) -> Pixels:
        """Return the part of that picture which is the result."""
        (left, top), (height, width) = self.corner, self.shape[:2]
        return merged[top : top + height, left : left + width]
