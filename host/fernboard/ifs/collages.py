"""The collage theorem: how near a System's attractor is to a target, and how near it must be."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.core.errors import FernError
from fernboard.core.option_values import DEFAULT_VIEW, MAX_MEASURED
from fernboard.ifs import distances, framing, point_cloud, silhouettes
from fernboard.ifs.system import System, checked, moved
from fernboard.images.read import PictureSource
from fernboard_kernels.chaos.game import Reals
from fernboard_kernels.plan import Pixels

_APART = 1 / 4  # pixels between the points that stand for an attractor
_MOST_POINTS = 1 << 25  # of a collage
_TARGET = 70, 70, 70
# Okabe and Ito's colours, which most eyes tell apart.
_COPIES = np.array(
    [
        (230, 159, 0),
        (86, 180, 233),
        (0, 158, 115),
        (240, 228, 66),
        (0, 114, 178),
        (213, 94, 0),
        (204, 121, 167),
    ],
    np.uint8,
)


def collage(
    target: PictureSource, system: System, *, ink: str | None = None, max_pixels: int = MAX_MEASURED
) -> dict[str, Any]:
    """Cover a silhouette with its images under the maps, and measure what the theorem speaks of.

    The target is taken to lie where `decode` would draw the system at the target's size. The keys
    are `collage_distance` (E), `contractivity` (s), `bound` (E / (1 − s), or None if s is 1 or
    more), `distance` (to the attractor, or None if that is unbounded), `ink`, and `picture`: the
    target in grey, under each copy in its own colour. Distances are in pixels.
    """
    if checked(system).dimensions != 2 or system.linkage is not None:
        raise FernError("a collage needs a 2-D system with no linkage matrix")
    lit, ink = silhouettes.silhouette(target, ink, "the target", max_pixels)
    check_size(lit, len(system.maps))
    return measured(lit, system) | {"ink": ink}


def check_size(lit: NDArray[np.bool], maps: int) -> None:
    if (count := np.count_nonzero(lit) * maps) > _MOST_POINTS:
        raise FernError(
            f"the collage would have {count:,} points, and the most is {_MOST_POINTS:,};"
            " take a smaller target"
        )


def measured(lit: NDArray[np.bool], system: System) -> dict[str, Any]:
    placed = moved(system, *framing.frame(system, (lit.shape[1], lit.shape[0]), DEFAULT_VIEW))
    points, s = silhouettes.centres(lit), system.contractivity
    apart = point_cloud.spacing(placed, _APART)
    copies = [*points @ placed._matrices.swapaxes(1, 2) + placed._offsets[:, None]]
    copies.append(point_cloud.condensed(placed, apart))
    error = distances.between_points(points, np.vstack(copies))
    distance = None
    if placed._survey.bounded:
        distance = distances.between_points(points, point_cloud.attractor(placed, apart))
    return {
        "collage_distance": error,
        "contractivity": s,
        "bound": error / (1 - s) if s < 1 else None,
        "distance": distance,
        "picture": _picture(lit, copies),
    }


def _picture(lit: NDArray[np.bool], copies: list[Reals]) -> Pixels:
    pixels = lit[..., None].astype(np.uint8) * np.array(_TARGET, np.uint8)
    for number, points in enumerate(copies):
        x, y = points[((points >= 0) & (points < lit.shape[::-1])).all(axis=1)].astype(np.intp).T
        pixels[y, x] = _COPIES[number % len(_COPIES)]
    return pixels
