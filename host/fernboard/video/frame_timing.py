"""Gives frames that came at uneven times an even rate, by showing some of them more than once.

A repeated frame costs six bytes, so the rate is chosen high enough to drop few.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeVar

from fernboard.core.checks import MAX_FPS, MIN_FPS, real_number

Frame = TypeVar("Frame")

_HIGHEST_CHOSEN = 100  # a rate that is not the source's own
_USUAL_RATES = (
    *(Fraction(rate) for rate in range(1, 241)),
    *(Fraction(1000 * rate, 1001) for rate in (15, 24, 30, 48, 60, 120)),
)
# What a rate is raised to if part of a video is quicker than the rest.
_QUICKER = (24, 25, 30, 48, 50, 60, 90, 100, 120, 240)
_FEW = 0.005  # of the frames: to drop so many is better than to show all the rest unevenly
# In ms. Browsers show a frame whose delay is no more than the first for as long as the second.
_NO_DELAY, _USUAL_DELAY = 10, 100


def shown_for(delay: object) -> Fraction:
    """Return the seconds that a browser gives to an animation's frame with this delay in ms."""
    if not _NO_DELAY < real_number(delay) < math.inf:
        return Fraction(_USUAL_DELAY, 1000)
    return Fraction(real_number(delay)).limit_denominator(1000) / 1000


def chosen_rate(lengths: Sequence[Fraction], tick: Fraction, stated: Fraction | None) -> Fraction:
    """Return `even_rate`, or a higher one if that would drop frames. It takes them in order."""
    gaps = Counter(lengths)
    rates = [even_rate(gaps, tick, stated)]
    for whole in (each for each in _QUICKER if each > rates[0]):
        near = (rate for rate in _USUAL_RATES if abs(rate - whole) < 0.5)
        rates.append(min(near, key=lambda rate: _misfit(gaps, rate)))
    dropped = {}
    for rate in rates:
        dropped[rate] = sum(not count for count in _counts(lengths, rate))
        if dropped[rate] <= _FEW * gaps.total():
            return rate
    return min(dropped, key=dropped.__getitem__)


def _misfit(gaps: Counter[Fraction], rate: Fraction) -> Fraction:
    return abs(sum((n * (gap * rate - round(gap * rate)) for gap, n in gaps.items()), Fraction()))


def even_rate(gaps: Counter[Fraction], tick: Fraction, stated: Fraction | None) -> Fraction:
    """Choose a rate, given how often each time between frames occurs, in seconds.

    Times are multiples of `tick`. `stated` is the rate that the file claims.
    """
    total = sum((gap * count for gap, count in gaps.items()), Fraction())
    mean = gaps.total() / total
    if all(abs(gap * mean - 1) <= 0.25 for gap in gaps):  # it is even, but for rounding or jitter
        rates = [stated] if stated else []
        if len(gaps) > 1:
            rates.append(min(_USUAL_RATES, key=lambda rate: abs(rate - mean)))
        error = max(min(tick, Fraction(1, 100)) * mean, Fraction(1, 2) * (len(gaps) > 1))  # frames
        rate = next((rate for rate in rates if abs(total * rate - gaps.total()) <= error), mean)
    elif stated and stated <= max(mean, Fraction(_HIGHEST_CHOSEN)) and _mostly_whole(gaps, stated):
        rate = stated
    elif (unit := functools.reduce(_common_measure, gaps)) * _HIGHEST_CHOSEN >= 1:
        rate = 1 / unit
    else:
        rate = Fraction(math.ceil(max(mean, min(1 / min(gaps), Fraction(60)))))
    return min(max(rate.limit_denominator(100_000), MIN_FPS), Fraction(MAX_FPS))


def _mostly_whole(gaps: Counter[Fraction], rate: Fraction) -> bool:
    """Say whether nearly all the gaps are about a whole number of frames at a rate."""
    whole = (n for gap, n in gaps.items() if abs(gap * rate - max(round(gap * rate), 1)) < 0.15)
    return sum(whole) >= 0.95 * gaps.total()


def _common_measure(one: Fraction, other: Fraction) -> Fraction:
    numerator = math.gcd(one.numerator * other.denominator, other.numerator * one.denominator)
    return Fraction(numerator, one.denominator * other.denominator)


def _counts(lengths: Iterable[Fraction], rate: Fraction) -> Iterator[int]:
    """Yield how many times each frame is shown. The first always is."""
    owed, shown = Fraction(), False
    for seconds in lengths:
        owed += seconds * rate
        # A frame of about the right length comes once, so that jitter makes no stutter.
        usual = abs(seconds * rate - 1) < 0.4 and abs(owed - 1) < 1
        yield (count := max(1 if usual else math.floor(owed + Fraction(1, 2)), not shown))
        owed, shown = owed - count, True


def evenly(
    timed: Iterable[tuple[Frame, Fraction]], rate: Fraction, notes: list[str]
) -> Iterator[Frame]:
    """Yield frames at a rate, given each with how long it is shown; then note what that took."""
    latest: list[Frame] = []

    def lengths() -> Iterator[Fraction]:
        for frame, seconds in timed:
            latest[:] = [frame]
            yield seconds

    counts: Counter[int] = Counter()
    for count in _counts(lengths(), rate):
        counts[min(count, 2)] += 1
        yield from itertools.repeat(latest[0], count)
    if done := [
        f"{counts[n]:,} {'was' if counts[n] == 1 else 'were'} {word}"
        for n, word in ((0, "dropped"), (2, "repeated"))
        if counts[n]
    ]:
        notes.append(
            f"of its {counts.total():,} frames, {' and '.join(done)}, to keep time at"
            f" {float(rate):g} a second"
        )
