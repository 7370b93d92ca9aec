"""Rate control: forecasts GOPs, shares a budget among them, and steers each to its share."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder import rate_search
from fernboard.encoder.rate_search import SMALLEST, Setting

Forecast = NDArray[np.float64]  # [step, frame]: a size for each of `_STEPS`

_STEPS = [round(32 * 2 ** (n / 3)) for n in range(40)]
_SLACK, _AIM = 0.04, 0.982  # of a budget
_SIZE_PER_STEP = 1.5  # the usual slope of log(size) against -log(step)
_LEAST, _MOST = 0.7, 2.0  # factors of the step, for steering
_MEMORY = 0.85  # what is left, a frame later, of a frame's say in how far off the guesses are
_PRIOR = 0.05  # the say of the guesses themselves, as a share of the whole
_GIVE = 0.015  # of the aim. It stops the last frames from swinging to make up a few bytes.
_TRIAL_SHARE, _TRIAL_FRAMES = 4, 3  # a trial codes one in so many frames, and so many more
_PASSES = 4  # before the step is searched for as a still's is
_ASTRAY = 1.2  # a first pass that is this far off would leave its frames uneven


class Coder(Protocol):
    """The frames of a GOP."""

    def guesses(self, plan: Setting, steps: Sequence[float]) -> tuple[NDArray[np.bool_], Forecast]:
        """Return which are key frames, and rough sizes at some steps."""

    def records(self, plan: Setting, settings: Iterator[Setting]) -> Iterator[bytes]:
        """Yield each frame's record. It takes the next of `settings`, which are near to `plan`."""


def forecast(coder: Coder, budget: int, setting: Setting) -> Forecast:
    """Return the guesses, scaled by a trial of the first frames at about the budget's step."""
    setting = _setting_for(coder.guesses(setting, _STEPS)[1].sum(axis=1), budget)
    is_key, guesses = coder.guesses(setting, _STEPS)
    count = len(is_key) // _TRIAL_SHARE + _TRIAL_FRAMES
    trial = itertools.islice(coder.records(setting, itertools.repeat(setting)), count)
    sizes, guessed = np.array(list(map(len, trial))), _at(guesses, setting)[:count]
    for kind in set(is_key[:count]):
        own = is_key[:count] == kind
        doubt = _PRIOR * guessed[own].sum() + (not kind) * _GIVE * max(budget, 0)
        guesses[:, is_key == kind] *= (sizes[own].sum() + doubt) / (guessed[own].sum() + doubt)
    return guesses


def first_share(forecasts: Sequence[Forecast], floors: Sequence[int], total: int) -> int:
    """Return the first GOP's part of a budget, if all have one step and at least their floors."""
    sizes = np.stack([each.sum(axis=1) for each in forecasts], axis=1)
    wanted = (_at(sizes, _setting_for(sizes.sum(axis=1), total)) - floors).clip(1)
    return floors[0] + int((total - sum(floors)) * round(wanted[0] / wanted.sum(), 6))


def _setting_for(sizes: NDArray[np.float64], total: float) -> Setting:
    step = np.exp(np.interp(-np.log(max(total, 1)), -np.log(sizes), np.log(_STEPS)))
    return rate_search.scaled(Setting(float(step)), 1)


def _at(sizes: Forecast, setting: Setting) -> NDArray[np.float64]:
    return np.array([np.interp(setting.step, _STEPS, each) for each in sizes.T])


def within(coder: Coder, budget: int, sizes: Forecast) -> bytes:
    """Return records of at most `budget` bytes, and near to that; or else the smallest."""
    best, aim = b"", _AIM * max(budget, 1)
    guesses = _at(sizes, setting := _setting_for(sizes.sum(axis=1), aim)).tolist()
    slope, before = _SIZE_PER_STEP, None
    for number in range(_PASSES):
        control = _Steering(guesses, aim)
        data, guesses, excess = control.run(coder, setting), control.sizes, control.excess()
        best = max(best, data, key=len) if len(data) <= budget else best
        if len(data) > budget:  # the steering was too weak, so the step must do more
            excess = max(excess, min(len(data) / aim, 1.3) ** 2)
        if before:
            secant = math.log(excess / before[1]) / math.log(before[0] / setting.step)
            slope = round(min(max(secant, _SIZE_PER_STEP / 3), 2 * _SIZE_PER_STEP), 2)
        last, before = setting, (setting.step, excess)
        setting = rate_search.scaled(setting, excess ** (1 / slope))
        if not number and not 1 / _ASTRAY < excess < _ASTRAY and setting != last:
            best = b""
        elif best and (len(best) >= (1 - _SLACK) * budget or setting == last):
            return best
        elif setting == last:
            break
    smallest = b"".join(coder.records(SMALLEST, itertools.repeat(SMALLEST)))
    if len(smallest) > budget:
        return best or smallest
    found = rate_search.approach(
        lambda each: _Steering(guesses, aim).run(coder, each), budget, setting, _SLACK
    )
    return max(best, found.best, smallest, key=len)


class _Steering:
    """One pass. `guesses` are in proportion to the frames' sizes, which should add up to `aim`."""

    def __init__(self, guesses: Sequence[float], aim: float) -> None:
        self._guesses = [guess * aim / sum(guesses) for guess in guesses]
        self._aim = self._left = aim
        self.sizes: list[float] = []  # what the frames so far would have taken with no steering
        self._real = self._guessed = 0.0  # the same of late, and the guesses at it

    def run(self, coder: Coder, setting: Setting) -> bytes:
        settings = (rate_search.scaled(setting, self._factor()) for _ in itertools.count())
        records = []
        for record in coder.records(setting, settings):
            records.append(record)
            unsteered = len(record) * self._factor() ** _SIZE_PER_STEP
            if self.sizes:  # the first is a key frame, and says little of the others
                self._real = _MEMORY * self._real + unsteered
                self._guessed = _MEMORY * self._guessed + self._guesses[len(self.sizes)]
            self._left -= len(record)
            self.sizes.append(unsteered)
        return b"".join(records)

    def excess(self) -> float:
        """Return the size that the pass would have had with no steering, over the aim."""
        return sum(self.sizes) / self._aim

    def _factor(self) -> float:
        """Return what the next frame's step is to be multiplied by."""
        prior, give = _PRIOR * self._aim, _GIVE * self._aim
        rest = (
            sum(self._guesses[len(self.sizes) :]) * (self._real + prior) / (self._guessed + prior)
        )
        excess = (rest + give) / max(self._left + give, give / 8)
        # Machines differ in the last bit of a power, and that must not reach the file.
        return round(min(max(excess ** (1 / _SIZE_PER_STEP), _LEAST), _MOST), 2)
