"""Bounds on options and on pictures. They are checked before any memory is taken."""

import math
import numbers
import sys
from collections.abc import Iterable, Sequence
from fractions import Fraction

from fernboard.core.errors import FernError, OptionError

MAX_PIXELS = 1 << 28  # 16384 × 16384; the `max_pixels` option changes it
MAX_SIDE = 0xFFFF  # of a stored picture; a decoded one may be larger
MAX_SCALED_SIDE = 1 << 42  # of a picture that a region is cut from
MAX_PROFILE = 1 << 24  # bytes of an ICC profile
MAX_TEXT = 1 << 22  # bytes of an .ifs file
MAX_FRAMES = (1 << 31) - 1
MIN_FPS, MAX_FPS = Fraction(1, 3600), 1000
FOR_CODES = ".fern and Mars files"
FOR_SIGNALS = "a model of a signal"
FOR_SYSTEMS = "a global system, from a Fractint .ifs file"
_REALS = int, float, numbers.Real  # the last alone is slow to ask


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return an option as an int, if it is a whole number within bounds."""
    if type(value) is int or (isinstance(value, numbers.Integral) and not isinstance(value, bool)):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    bounds = f"of {least} or more" if most is None else f"from {least} to {most}"
    raise OptionError(f"{name} must be a whole number {bounds}, not {value!r}")


def real_number(value: object) -> float:
    """Return an option as a float; if it is no number, as NaN, which lies within no bounds."""
    if not isinstance(value, _REALS) or isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -sys.float_info.max if value < 0 else sys.float_info.max


def flag(name: str, value: object) -> bool:
    """Return an option that must be True or False, as Python or NumPy has them."""
    if type(value).__name__ not in ("bool", "bool_"):
        raise OptionError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    """Return an option that must be one of some words; for None, the first of them."""
    if value is not None and not (isinstance(value, str) and value in choices):
        raise OptionError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value or choices[0]


def several(name: str, value: object, what: str, count: int) -> list[object]:
    """Return the parts of an option that must have so many."""
    parts = (
        list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes) else []
    )
    if len(parts) != count:
        raise OptionError(f"{name} must be {what}, not {value!r}")
    return parts


def checked_size(size: object, scale: object) -> tuple[int, int]:
    """Return the option `size`, which goes with no scale but 1."""
    if real_number(scale) != 1:
        raise OptionError("give a size or a scale, not both")
    width, height = several("size", size, "a width and a height", 2)
    return (
        whole_number("the width", width, 1, MAX_SCALED_SIDE),
        whole_number("the height", height, 1, MAX_SCALED_SIDE),
    )


def checked_region(region: object) -> tuple[int, int, int, int]:
    parts = several("region", region, "x, y, width and height", 4)
    x, y = (whole_number("the region's corner", each, 0) for each in parts[:2])
    width, height = (whole_number("the region's side", each, 1) for each in parts[2:])
    return x, y, width, height


def check_inside(region: tuple[int, int, int, int], whole: tuple[int, int]) -> None:
    x, y, width, height = region
    if x + width > whole[0] or y + height > whole[1]:
        raise OptionError(
            f"the region ends at {x + width},{y + height}, outside the picture of"
            f" {whole[0]}x{whole[1]}; a larger size or scale zooms in"
        )


def refuse_options(meant_for: str, **options: object) -> None:
    """Refuse any of these options that was given."""
    for name, value in options.items():
        if value is not None:
            raise OptionError(f"{name} is only for {meant_for}")


def frame_rate(value: object) -> Fraction:
    """Return an option as an exact rate. 29.97 and its like stand for the rates of NTSC."""
    rate = real_number(value)
    if not float(MIN_FPS) <= rate <= MAX_FPS:
        raise OptionError(f"fps must be a number from {MIN_FPS} to {MAX_FPS}, not {value}")
    if not isinstance(value, Fraction):
        value = Fraction(rate)
        if round(rate * 1.001) in (24, 30, 48, 60, 120) and abs(rate * 1.001 % 1 - 0.5) > 0.495:
            value = Fraction(1000 * round(rate * 1.001), 1001)
    return value.limit_denominator(100_000)


def check_pixels(width: int, height: int, max_pixels: int, what: str = "the picture") -> None:
    """Refuse a picture of more pixels than the limit."""
    if type(max_pixels) is not int or max_pixels < 1:
        whole_number("max_pixels", max_pixels, 1)
    if width * height > max_pixels:
        raise FernError(
            f"{what} is {width}x{height}, past the limit of {max_pixels:,} pixels;"
            " raise it with --max-pixels (max_pixels= in Python)"
        )


def check_storable(width: int, height: int, max_pixels: int) -> None:
    """Refuse a picture that is too large to encode."""
    if max(width, height) > MAX_SIDE:
        raise FernError(f"the picture is {width}x{height}; a side may be at most {MAX_SIDE:,}")
    check_pixels(width, height, max_pixels)
