"""Places a System's attractor in a picture."""

import math
from typing import NamedTuple

import numpy as np

from fernboard.ifs.system import System
from fernboard_kernels.chaos.game import Reals

MARGIN = 0.03  # of the picture, on each side
_FLAT = 1e-9  # an extent below this, against the distance from the origin, is rounding


class Frame(NamedTuple):
    """A point p lies at matrix · p + offset: in pixels right, down and, in 3-D, toward the eye."""

    matrix: Reals
    offset: Reals

    def place(self, points: Reals) -> Reals:
        return points @ self.matrix.T + self.offset


def turning(view: tuple[float, float]) -> Reals:
    """Return the rotation for an eye that has gone so many degrees to the right, and then up."""
    (cos_yaw, sin_yaw), (cos_pitch, sin_pitch) = (
        (math.cos(angle), math.sin(angle)) for angle in map(math.radians, view)
    )
    yaw = np.array([[cos_yaw, 0, -sin_yaw], [0, 1, 0], [sin_yaw, 0, cos_yaw]])
    return np.array([[1, 0, 0], [0, cos_pitch, -sin_pitch], [0, sin_pitch, cos_pitch]]) @ yaw


def box(points: Reals) -> tuple[Reals, Reals]:
    """Return the middle and the sides of the points' bounding box. One point gets sides of 1."""
    low, high = points.min(axis=0), points.max(axis=0)
    middle, sides = (low + high) / 2, high - low
    if sides.max() <= _FLAT * np.abs(middle).max() + 1e-100:
        sides = np.full_like(sides, max(np.abs(middle).max(), 1))
    return middle, sides


def frame(system: System, size: tuple[int, int], view: tuple[float, float]) -> Frame:
    """Fit the window, or else the attractor, to a picture: centred, undistorted, and y upward."""
    turn = np.diag([1.0, -1, 1]) @ turning(view) if system.dimensions == 3 else np.diag([1.0, -1])
    if system.window is None:
        middle, sides = box(system._survey.shown @ turn.T)
        sides = sides.clip(sides.max() * 1e-6) / (1 - 2 * MARGIN)
    else:
        middle, sides = box(np.reshape(system.window, (2, 2)) @ turn.T)
    zoom = (
        (size / sides[:2]).min()
        if sides[:2].max() > sides.max() * 1e-5
        else min(size) / sides.max()
    )
    offset = -zoom * middle
    offset[:2] += np.divide(size, 2)
    return Frame(zoom * turn, offset)
