"""Gives frames that came at uneven times an even rate, by showing some of them more than once.

A repeated frame costs six bytes, so the rate is chosen high enough to drop few.
"""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import TypeVar

from fernboard.core.checks import MAX_FPS, MIN_FPS

Frame = TypeVar("Frame")

_HIGHEST_CHOSEN = 100  # a rate that is not the source's own
_USUAL_RATES = (
    *(Fraction(rate) for rate in range(1, 241)),
    *(Fraction(1000 * rate, 1001) for rate in (15, 24, 30, 48, 60, 120)),
)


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


def evenly(timed: Iterable[tuple[Frame, Fraction]], rate: Fraction) -> Iterator[Frame]:
    """Yield frames at a rate, given each with how long it is shown. At least one comes."""
    owed, shown = Fraction(), False
    for frame, seconds in timed:
        owed += seconds * rate
        # A frame of about the right length comes once, so that jitter makes no stutter.
        usual = abs(seconds * rate - 1) < 0.4 and abs(owed - 1) < 1
        count = max(1 if usual else math.floor(owed + Fraction(1, 2)), not shown)
        for _ in range(count):
            yield frame
        owed, shown = owed - count, True
