"""The options of a decode that shape its Plan, and the size of picture that they give."""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

from fernboard.core.checks import (
    check_inside,
    real_number,
)
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import MAX_SCALE

Region = tuple[int, int, int, int]

_SMALLEST_SCALE = 2.0**-30  # every picture is one pixel long before this
_DENOMINATOR = 10**6  # 1.1 stands for 11/10, and not for the float that is a little more


class Request(NamedTuple):
    """It holds only what is quick to hash."""

    scale: tuple[int, int]  # a numerator and a denominator
    method: str
    iterations: int | None
    size: tuple[int, int] | None
    region: Region | None
    deblock: bool
    upscale: str | None

    def whole(self, width: int, height: int) -> tuple[int, int]:
        """Return the size of a stored picture once it is scaled."""
        if self.size is None:
            above, below = self.scale
            return -(-width * above // below), -(-height * above // below)
        return self.size

    def part(self, width: int, height: int) -> Region:
        """Return the part of that which is wanted."""
        whole = self.whole(width, height)
        if self.region is None:
            return 0, 0, *whole
        check_inside(self.region, whole)
        return self.region


def ratio(scale: object) -> Fraction:
    """Return the option `scale` as the fraction that it stands for."""
    number = real_number(scale)
    if not 0 < number < math.inf:
        raise OptionError(f"scale must be a number above 0, such as 0.5, 1.5 or 4, not {scale!r}")
    if number > MAX_SCALE:
        raise FernError(f"the scale is past the limit of {MAX_SCALE:,}")
    return _fraction(number)


@functools.lru_cache(maxsize=64)
def _fraction(number: float) -> Fraction:
    exact = Fraction(max(number, _SMALLEST_SCALE))
    return exact if exact.numerator == 1 else exact.limit_denominator(_DENOMINATOR) or exact
