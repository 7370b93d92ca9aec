"""Finds the setting at which a file just fits a budget."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fernboard.core.code import Layout
from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_QUALITY
from fernboard.formats.fern.fields import MAX_STEP
from fernboard_kernels.arithmetic import GREY_LEVEL

_PRICE_PER_SQUARED_STEP = 0.1
_QUALITY_PER_OCTAVE = 11
_SIZE_PER_STEP = -1.1  # the usual slope of log(size) against log(step)
_TRIALS = 24  # at most, in one search


class Setting(NamedTuple):
    """How coarsely to code."""

    step: float  # of the quantiser, in samples
    trim: float = 0.0  # how much of the best code to cut away: at 1, only flat blocks are left

    def for_plane(self, coarseness: float) -> tuple[int, float]:
        """Return a plane's stored step, and its price of a bit in squared samples."""
        step = self.step * coarseness
        return min(round(step), MAX_STEP), _PRICE_PER_SQUARED_STEP * step * step


Writer = Callable[[Setting], bytes]

_FINEST_STEP, _COARSEST_STEP = GREY_LEVEL / 2, 4.0 * MAX_STEP
SMALLEST = Setting(_COARSEST_STEP, trim=1)


class Outcome(NamedTuple):
    setting: Setting  # the last that was tried
    best: bytes  # the largest file that fitted; empty if none did
    too_fine: float | None  # the coarsest step that did not fit


def for_quality(quality: float) -> Setting:
    return Setting(round(GREY_LEVEL * 2 ** ((MAX_QUALITY - quality) / _QUALITY_PER_OCTAVE)))


def scaled(setting: Setting, factor: float) -> Setting:
    """Return a setting whose step is so many times another's, as far as steps go."""
    # Machines differ in the last bit of a logarithm, and that must not reach the file.
    return Setting(min(max(float(f"{setting.step * factor:.5g}"), _FINEST_STEP), _COARSEST_STEP))


def enough_bpp(size: int, pixels: int) -> str:
    """Return, to four figures, a rate whose budget is at least `size` bytes."""
    bpp = 8 * size / pixels
    digits = max(3 - math.floor(math.log10(bpp)), 0)
    return f"{math.ceil(bpp * 10**digits + 1e-6) / 10**digits:.{digits}f}"


def too_small(budget: int, smallest: int, layout: Layout, icc_profile: bytes | None) -> FernError:
    profile = ", with its ICC profile," if icc_profile else ""
    return FernError(
        f"the budget is {budget} bytes, but the smallest possible size for this picture"
        f"{profile} is {smallest} bytes ({enough_bpp(smallest, layout.width * layout.height)} bpp)"
    )


def approach(write: Writer, budget: int, start: Setting, slack: float) -> Outcome:
    """Vary the step until a file is under the budget by at most `slack`, a fraction."""
    step, best = start.step, b""
    over = under = None  # (step, log(size / aim)) of the nearest files that are too large and small
    for trial in range(_TRIALS):
        data = write(Setting(step))
        miss = math.log(len(data) / (budget * (1 - slack / 2)))
        if len(data) > budget:
            over, limit = (step, miss), _COARSEST_STEP
        else:
            under, limit, best = (step, miss), _FINEST_STEP, max(best, data, key=len)
        if budget * (1 - slack) <= len(data) <= budget or step == limit:
            break
        if over and under:
            if under[0] / over[0] < 1.001:
                break
            part = min(max(over[1] / (over[1] - under[1]), 0.15), 0.85)
            step = over[0] * (under[0] / over[0]) ** part
        else:  # stride further each time, in case the size hardly answers
            step *= math.exp(min(max(-miss / _SIZE_PER_STEP * 1.5**trial, -3), 3))
        step = scaled(Setting(step), 1).step
    return Outcome(Setting(step), best, over[0] if over else None)


def fit(write: Writer, budget: int, start: Setting) -> bytes:
    """Return the file that comes closest to the budget without passing it; empty if none does."""
    _, best, too_fine = approach(write, budget, start, 0.004)
    # In a regular pattern all the blocks change at the same step, and the size jumps over the
    # budget. Cutting blocks one by one from the file that was too large has no such jumps.
    low, high = 0.0, 1.0
    for _ in range(_TRIALS):
        if too_fine is None or len(best) >= 0.985 * budget:
            break
        data = write(Setting(too_fine, trim := (low + high) / 2))
        if len(data) > budget:
            low = trim
        else:
            high, best = trim, max(best, data, key=len)
    return best
