"""The `float` executor's motion compensation. It rounds only the finished pixels."""

import numpy as np
from scipy.ndimage import correlate1d

from fernboard_kernels.arithmetic import MID_GREY
from fernboard_kernels.floating import Reals, nearest
from fernboard_kernels.motion import syntax
from fernboard_kernels.motion.syntax import FILTER_LEAD, FILTER_TAPS, MOTION_RANGE, Field
from fernboard_kernels.plan import Pixels

_UNIT = 2.0**syntax.WEIGHT_BITS


def compensate(before: Pixels, field: Field, residual: Pixels | None, doubles: bool) -> Pixels:
    """Do `reference.compensate`, as a sum of windowed domains."""
    height, width, channels = before.shape
    total = np.zeros((height + 2 * MOTION_RANGE, width + 2 * MOTION_RANGE, channels))
    for row, column in np.ndindex(field.shape[:2]):
        across, down, kept, _ = field[row, column].tolist()
        top, left = row * MOTION_RANGE, column * MOTION_RANGE
        rows, columns = _window(row, syntax.RAMP_DOWN), _window(column, syntax.RAMP_ACROSS)
        y, x = _places(top, down, len(rows)), _places(left, across, len(columns))
        domain = before[np.ix_(y.clip(0, height - 1), x.clip(0, width - 1))].astype(np.float64)
        domain = _shifted(_shifted(domain.swapaxes(0, 1), across).swapaxes(0, 1), down)
        total[top:, left:][: len(rows), : len(columns)] += (
            domain * np.outer(rows, columns)[..., None]
        )
        if residual is not None and not kept:
            own = np.s_[top : top + MOTION_RANGE, left : left + MOTION_RANGE]
            total[:height, :width][own] += (residual[own] - float(MID_GREY)) * (1 + doubles)
    return nearest(total[:height, :width]).astype(np.uint8)


def _window(number: int, ramp: np.ndarray) -> Reals:
    window = np.concatenate([np.ones(MOTION_RANGE), 1 - ramp / _UNIT])
    window[: len(ramp)] = ramp / _UNIT if number else 1
    return window


def _places(first: int, quarters: int, length: int) -> np.ndarray:
    return first + quarters // 4 - FILTER_LEAD + np.arange(length + FILTER_TAPS - 1)


def _shifted(rows: Reals, quarters: int) -> Reals:
    filtered = correlate1d(rows, syntax.FILTERS[quarters % 4] / _UNIT, 0, origin=-1)
    return filtered[FILTER_LEAD : FILTER_LEAD + 1 - FILTER_TAPS].clip(0, 255)
