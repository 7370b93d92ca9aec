"""Finds the setting at which a file just fits a budget."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fernboard.fern.fields import MAX_STEP
from fernboard.kernels.arithmetic import GREY_LEVEL
from fernboard.options import MAX_QUALITY

_PRICE_PER_SQUARED_STEP = 0.1
_QUALITY_PER_OCTAVE = 11
_SIZE_PER_STEP = -1.1  # the usual slope of log(size) against log(step)


class Setting(NamedTuple):
    """How coarsely to code."""

    step: float  # of the quantiser, in samples
    thrift: float = 1.0  # multiplies the price of a bit that goes with that step

    def for_plane(self, coarseness: float) -> tuple[int, float]:
        """Return a plane's stored step, and its price of a bit in squared samples."""
        step = self.step * coarseness
        return min(round(step), MAX_STEP), _PRICE_PER_SQUARED_STEP * step * step * self.thrift


FINEST = Setting(GREY_LEVEL / 2)
COARSEST = Setting(4.0 * MAX_STEP, 1e12)  # no plane can afford one map or split


def for_quality(quality: float) -> Setting:
    return Setting(round(GREY_LEVEL * 2 ** ((MAX_QUALITY - quality) / _QUALITY_PER_OCTAVE)))


def approach(
    write: Callable[[Setting], bytes], budget: int, start: Setting, slack: float
) -> tuple[Setting, bytes | None]:
    """Vary the step until a file is at most `slack`, as a fraction, under the budget.

    Return the last setting, and the largest file that fitted.
    """
    step, data = _solve(
        lambda step: write(Setting(step)), budget, start.step, FINEST.step, COARSEST.step, slack
    )
    return Setting(step), data


def fit(write: Callable[[Setting], bytes], budget: int, start: Setting) -> bytes | None:
    """Return the file that comes closest to the budget without passing it, if any was found."""
    setting, best = approach(write, budget, start, 0.004)
    # Size can jump with the step, since many numbers may round alike. The price of a bit has no
    # such jumps, so start from steps that give too much, and make bits dearer.
    for finer in (1.05, 1.3, 2, 4):
        if setting == FINEST or (best and len(best) >= 0.985 * budget):
            break
        step = max(setting.step / finer, FINEST.step)
        _, data = _solve(
            lambda root, step=step: write(Setting(step, root * root)),  # type: ignore[misc]
            budget, finer, 1 / 8, 1024, 0.01,
        )  # fmt: skip
        best = max(best or b"", data or b"", key=len) or None
    return best


def _solve(
    write: Callable[[float], bytes], budget: int, x: float, low: float, high: float, slack: float
) -> tuple[float, bytes | None]:
    """Search between `low` and `high` for the x at which a falling size meets the budget."""
    aim = budget * (1 - slack / 2)
    over = under = None  # (x, log(size / aim)) of the nearest files that are too large and small
    best = None
    for trial in range(24):
        data = write(x)
        miss = math.log(len(data) / aim)
        if len(data) > budget:
            over = x, miss
        else:
            under, best = (x, miss), max(best or b"", data, key=len)
        if budget * (1 - slack) <= len(data) <= budget or x == (
            high if len(data) > budget else low
        ):
            break
        if over and under:
            if under[0] / over[0] < 1.0005:
                break
            part = min(max(over[1] / (over[1] - under[1]), 0.15), 0.85)
            x = over[0] * (under[0] / over[0]) ** part
        else:  # stride further each time, in case the size hardly answers
            x *= math.exp(min(max(-miss / _SIZE_PER_STEP * 1.5**trial, -3), 3))
        # Machines differ in the last bit of a logarithm; that must not reach the file.
        x = min(max(float(f"{x:.5g}"), low), high)
    return x, best
