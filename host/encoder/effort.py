"""What each setting of `effort` buys."""

from typing import NamedTuple


class Effort(NamedTuple):
    windows: int  # how many of the windows are searched; the sixth is 64 × 64 places
    searches: int  # the first is among the original's domains, the rest among decoded ones
    reviews: int  # further rounds that weigh the matches found against a fresh decode


EFFORTS = (
    Effort(2, 1, 0),
    Effort(3, 1, 0),
    Effort(4, 1, 0),
    Effort(4, 1, 1),
    Effort(4, 2, 1),
    Effort(5, 2, 1),
    Effort(5, 3, 1),
    Effort(6, 3, 1),
    Effort(6, 4, 2),
    Effort(6, 6, 3),
)
