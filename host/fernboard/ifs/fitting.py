"""Fits a few maps to a silhouette: many short annealings, of which the best go on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fernboard.core.checks import whole_number
from fernboard.core.option_values import (
    DEFAULT_EFFORT,
    MAX_EFFORT,
    MAX_FITTED,
    MAX_MEASURED,
    MAX_THREADS,
)
from fernboard.ifs import collages, framing, silhouettes
from fernboard.ifs.annealing import Target, anneal
from fernboard.ifs.system import System, moved
from fernboard.images.read import PictureSource
from fernboard_kernels.chaos.game import Reals
from fernboard_kernels.threads import available_cores, share

_GRID = 512
_SLACK = 0.3  # pixels
# For each round: the share of the runs that take part, the points that they are judged by, the
# moves for each map, the caution, the first and last heats, and the longest step. Early caution
# keeps runs from settling on maps that barely contract; later on it would cost detail.
_ROUNDS = (
    (1, 96, 6000, 2.0, 0.06, 0.01, 0.5),
    (1 / 4, 256, 6000, 1.0, 0.02, 0.003, 0.2),
    (1 / 8, 1024, 3000, 1.0, 0.003, 0.0001, 0.02),
)


def fit(
    target: PictureSource,
    maps: int = 3,
    *,
    effort: int = DEFAULT_EFFORT,
    seed: int = 0,
    ink: str | None = None,
    name: str = "fit",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    max_pixels: int = MAX_MEASURED,
) -> tuple[System, dict[str, Any]]:
    """Search for maps whose attractor is a silhouette. Return them, and `collage`'s report.

    The system's plane is the picture's, in pixels from its bottom left, and its window is all of
    it.

    effort: 0 to 9. Two more double the time.
    progress: called with the fraction that is done.
    """
    count = whole_number("maps", maps, 1, MAX_FITTED)
    runs = round(4 * 2 ** (whole_number("effort", effort, 0, MAX_EFFORT) / 2 + 0.5))
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0, (1 << 32) - 1))
    cores = (
        available_cores() if threads is None else whole_number("threads", threads, 1, MAX_THREADS)
    )
    blank = System(np.zeros((count, 6)), name=name)
    lit, ink = silhouettes.silhouette(target, ink, "the target", max_pixels)
    collages.check_size(lit, count)

    points = silhouettes.centres(lit[::-1])
    middle, half = framing.box(points)[0], (np.ptp(points, axis=0).max() + 1) / 2
    points = (points - middle) / half
    nearest, found = _nearest(points), [np.zeros((count, 6)) for _ in range(runs)]
    for number, (part, samples, moves, caution, *schedule) in enumerate(_ROUNDS):
        found = found[: max(round(runs * part), 2)]
        sample = np.random.default_rng(*seeds.spawn(1)).choice(points, samples)

        def report(done: float, before: int = number) -> None:
            if progress:
                progress((before + done) / len(_ROUNDS))

        costs = _round(
            found,
            Target(sample, nearest, _SLACK / half, caution),
            moves * count,
            schedule,
            seeds,
            cores,
            report,
        )
        found = [found[run] for run in np.argsort(costs, kind="stable")]
    # The cost is only a guide, so the attractors themselves decide among the last few. Of those
    # within a pixel of the best, the most contractive wins.
    fits: list[tuple[System, dict[str, Any]]] = []
    for rows in found:
        system = moved(blank._changed(maps=rows), half * np.eye(2), middle)
        window = 0, 0, lit.shape[1], lit.shape[0]
        system = system._changed(maps=system.maps.round(5), probabilities=None, window=window)
        fits.append((system, collages.measured(lit, system) | {"ink": ink}))
    good = min(facts["distance"] for _, facts in fits) + 1
    return min(fits, key=lambda each: (max(each[1]["distance"], good), each[0].contractivity))


def _nearest(points: Reals) -> Reals:
    column, row = ((points + 1) * (_GRID / 2)).astype(np.intp).T
    held, empty = np.zeros((_GRID, _GRID, 2)), np.ones((_GRID, _GRID), bool)
    held[row, column], empty[row, column] = points, False
    return held[
        tuple(ndimage.distance_transform_edt(empty, return_distances=False, return_indices=True))
    ]


def _round(
    found: list[Reals],
    target: Target,
    moves: int,
    schedule: list[float],
    seeds: np.random.SeedSequence,
    cores: int,
    report: Callable[[float], None],
) -> NDArray[np.float64]:
    """Anneal each set of maps in place, and return their costs, whatever the threads."""
    first_heat, last_heat, reach = schedule
    heats, costs = np.geomspace(first_heat, last_heat, moves), np.empty(len(found))
    runs = iter(list(enumerate(seeds.spawn(len(found)))))

    def take_turns(part: int, _parts: int) -> None:
        try:
            for run, seed in runs:
                random = np.random.default_rng(seed)
                dice, bells = random.random((moves, 5)), random.standard_normal((moves, 2))
                costs[run] = anneal(found[run], target, heats, reach, dice, bells)
                if not part:
                    report(run / len(found))
        finally:  # Ctrl-C must stop the other threads too
            list(runs)

    share(take_turns, min(cores, len(found)))
    return costs
