from collections import Counter
from fractions import Fraction

import pytest

from fernboard.core.checks import frame_rate
from fernboard.video import frame_timing

NTSC, MS = Fraction(30000, 1001), Fraction(1, 1000)


@pytest.mark.parametrize(
    "milliseconds, stated, expected",
    [
        ({40: 99}, None, 25),
        ({33: 190, 34: 110}, NTSC, NTSC),  # rounded to milliseconds
        ({30: 20, 40: 10}, None, 30),  # as a GIF spells 30
        ({31: 50, 33: 50, 36: 50}, Fraction(90000), 30),  # a phone's jitter
        ({40: 50, 120: 3}, Fraction(25), 25),  # frames were lost
        ({100: 5, 500: 1, 50: 2}, None, 20),
        ({41: 1, 97: 1, 250: 1}, Fraction(1000), 25),
        ({1: 1, 97: 1, 250: 1}, None, 60),
        ({3000: 4}, None, Fraction(1, 3)),
    ],
)
def test_the_rate_fits_the_times(milliseconds, stated, expected):
    gaps = Counter({gap * MS: count for gap, count in milliseconds.items()})
    assert frame_timing.even_rate(gaps, MS, stated) == expected


@pytest.mark.parametrize(
    "milliseconds, expected",
    [
        ([100, 300, 100], "abbbc"),
        ([50] * 6, "ace"),
        ([130, 130, 70, 70], "abcd"),
        ([1], "a"),
    ],
)
def test_frames_are_repeated_or_dropped_to_keep_their_times(milliseconds, expected):
    timed = zip("abcdef", (each * MS for each in milliseconds), strict=False)
    assert "".join(frame_timing.evenly(timed, Fraction(10), [])) == expected


@pytest.mark.parametrize(
    "given, exact",
    [
        (29.97, NTSC),
        (23.976, Fraction(24000, 1001)),
        (30, 30),
        (12.5, Fraction(25, 2)),
        (0.1, 100 * MS),
    ],
)
def test_a_decimal_rate_is_made_exact(given, exact):
    assert frame_rate(given) == exact
