"""The cost of decoding a classic code (Baharav, Malah and Karnin 1993, eq. 17 to 20).

A sum costs 1 and a multiply k. Division by four, memory and control cost nothing.
"""

from typing import NamedTuple


class Work(NamedTuple):
    sums: float
    multiplies: float

    def cost(self, k: int) -> float:
        return self.sums + k * self.multiplies


def iteration(samples: int, iterations: int) -> Work:
    """Equation 17: three sums to decimate, a multiply, and a sum for the offset."""
    return Work(4 * iterations * samples, iterations * samples)


def papers_pyramid(samples: int) -> Work:
    """Equation 20, which drops the top level and sums the others as an endless series."""
    return Work(samples * 4 / 3, samples * 4 / 3)


def pyramid(samples: int, block: int, iterations: int) -> Work:
    """The exact count: equation 17 for the top level, and the left side of 18 for the others."""
    top = samples // block**2
    iterated, zoomed = iteration(top, iterations), (samples - top) * 4 // 3
    return Work(iterated.sums + zoomed, iterated.multiplies + zoomed)
