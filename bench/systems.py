"""Global systems: the chaos game against plain loops, the other decoders, and the annealer."""

import statistics
import time
from typing import Any

import numba
import numpy as np

import fernboard
from fernboard import ifs
from fernboard.cli.tables import markdown
from fernboard.core.option_values import DEFAULT_VIEW
from fernboard.diagnostics.timing import race
from fernboard.ifs import framing
from fernboard_kernels.chaos.game import Counts, Reals

SIDE, POINTS = 256, 1_000_000
_SEEDS = 5


@numba.njit
def _plain_loop(maps: Reals, bounds: Reals, view: Reals, own_generator: bool) -> Counts:
    """The chaos game as one would first write it; or with a generator of one multiply inline."""
    counts, x, y, state = np.zeros((SIDE, SIDE), np.int32), 0.0, 0.0, 1
    for _ in range(POINTS):
        if own_generator:
            state = state * 6364136223846793005 + 1442695040888963407
            chance = (state >> 11 & (1 << 53) - 1) * 2.0**-53
        else:
            chance = np.random.random()
        n = 0
        while chance >= bounds[n]:
            n += 1
        x, y = (
            maps[n, 0] * x + maps[n, 1] * y + maps[n, 4],
            maps[n, 2] * x + maps[n, 3] * y + maps[n, 5],
        )
        across, down = int(view[0] * x + view[2]), int(view[1] * y + view[3])
        if 0 <= across < SIDE and 0 <= down < SIDE:
            counts[down, across] += 1
    return counts


def speed(rounds: int) -> dict[str, float]:
    """Return seconds for a million points of the fern. Ours include planning."""
    fern, size = fernboard.load("builtin:fern"), (SIDE, SIDE)
    frame = framing.frame(fern, size, DEFAULT_VIEW)
    bounds = np.append(fern.probabilities.cumsum()[:-1], 1)
    peer = fern.maps, bounds, np.append(frame.matrix.diagonal(), frame.offset)
    one: dict[str, Any] = {"size": size, "points": POINTS, "backend": "cpu", "threads": 1}
    ours = ifs.measure(fern, **one)
    for own_generator in (False, True):  # the peers must do the same work
        assert np.abs(_plain_loop(*peer, own_generator) - ours).sum() < 0.2 * POINTS
    zoomed = {"size": (SIDE << 20, SIDE << 20), "region": _region_on(fern, SIDE << 20)}
    return race(
        {
            "plain": lambda: _plain_loop(*peer, False),
            "plain_inline": lambda: _plain_loop(*peer, True),
            "counts": lambda: ifs.measure(fern, **one),
            "picture": lambda: fernboard.decode(fern, **one),
            "picture_threaded": lambda: fernboard.decode(fern, **one | {"threads": None}),
            "from_text": lambda: fernboard.decode("builtin:fern", **one),
            "zoomed": lambda: fernboard.decode(fern, **one | zoomed),
            "iterated": lambda: fernboard.decode(fern, size=size, method="iterate", backend="cpu"),
        },
        rounds,
    )


def _region_on(fern: ifs.System, side: int) -> tuple[int, int, int, int]:
    """Return a window on the fixed point of the fern's third map, where leaves never end."""
    point = np.linalg.solve(np.eye(2) - fern._matrices[2], fern._offsets[2])
    x, y = framing.frame(fern, (side, side), DEFAULT_VIEW).place(point).astype(int).tolist()
    return x - SIDE // 2, y - SIDE // 2, SIDE, SIDE


def fits() -> list[dict[str, Any]]:
    """Fit each of the paper's systems to its own picture, with its own number of maps."""
    rows = []
    for system in ifs.read("builtin:"):
        picture, start = fernboard.decode(system, size=(SIDE, SIDE)), time.perf_counter()
        found = [ifs.fit(picture, len(system.maps), seed=seed)[1] for seed in range(_SEEDS)]
        rows.append(
            {
                "system": system.name,
                "seconds": (time.perf_counter() - start) / _SEEDS,
                "own": ifs.collage(picture, system)["distance"],
                "distances": [facts["distance"] for facts in found],
            }
        )
    return rows


def speed_table(times: dict[str, float]) -> str:
    jobs = {
        "plain": "Plain Numba loop, with `np.random.random`",
        "plain_inline": "Plain Numba loop, with an inline generator",
        "counts": "`cpu`, to counts",
        "picture": "`cpu`, to a picture",
        "picture_threaded": "The same on all cores",
        "from_text": "From the text of the file, on one",
        "zoomed": "A region at a million times the size",
        "iterated": "The deterministic decoder, until it settles",
    }
    return markdown(
        ["Job", "ms", "A second", "Speed against the plain loop"],
        (
            [
                job,
                f"{1000 * times[key]:.2f}",
                f"{1 / times[key]:.0f}",
                f"{times['plain'] / times[key]:.1f}",
            ]
            for key, job in jobs.items()
        ),
    )


def fits_table(rows: list[dict[str, Any]]) -> str:
    return markdown(
        ["Picture", "Its own system", "Fitted: best", "median", "worst", "Seconds"],
        (
            [
                row["system"],
                f"{row['own']:.1f}",
                *(f"{pick(row['distances']):.1f}" for pick in (min, statistics.median, max)),
                f"{row['seconds']:.1f}",
            ]
            for row in rows
        ),
    )
