"""The Hausdorff distance: between sets of points, bilevel pictures and grey ones."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from fernboard.core.checks import real_number
from fernboard.core.errors import FernError, OptionError
from fernboard.core.option_values import MAX_MEASURED
from fernboard.ifs import silhouettes
from fernboard.images.read import PictureSource
from fernboard_kernels.chaos.game import Reals
from fernboard_kernels.plan import Pixels

_PROBES = 256  # points whose exact distance is found, before the rest are sifted by it
_SIFTINGS = 4


def hausdorff(
    first: PictureSource,
    second: PictureSource,
    *,
    bilevel: bool | None = None,
    ink: str | None = None,
    level: float = 1,
    max_pixels: int = MAX_MEASURED,
) -> float:
    """Return the Hausdorff distance, in pixels, between two pictures of one size.

    bilevel: take each as the set of its lit pixels. By default that is done if both are pure black
        and white. Otherwise each is a surface, with its grey level as a third coordinate.
    ink: "light" or "dark": which pixels make the set. By default dark, if both grounds are light.
    level: how many pixels one grey level counts for.
    """
    return compare(first, second, bilevel, ink, level, max_pixels)["distance"]


def compare(
    first: PictureSource,
    second: PictureSource,
    bilevel: bool | None,
    ink: str | None,
    level: float,
    max_pixels: int,
) -> dict[str, Any]:
    """Return the distance, its two one-sided parts, and how the pictures were taken."""
    if not 0 < real_number(level) <= 1e6:
        raise OptionError(f"level must be more than 0 and at most a million, not {level!r}")
    if bilevel is not None and not isinstance(bilevel, bool | np.bool):
        raise OptionError(f"bilevel must be True, False or None, not {bilevel!r}")
    pair = [silhouettes.grey(source, max_pixels) for source in (first, second)]
    if pair[0].shape != pair[1].shape:
        sizes = " and ".join(f"{each.shape[1]}x{each.shape[0]}" for each in pair)
        raise FernError(f"the pictures must have one size, but they are {sizes}")
    chosen = silhouettes.likely_ink(pair, ink)
    if bilevel is None:
        bilevel = ink is not None or all(((each == 0) | (each == 255)).all() for each in pair)
    if bilevel:
        a, b = map(
            silhouettes.lit_pixels, pair, [chosen] * 2, ["the first picture", "the second picture"]
        )
        sides = [
            float(ndimage.distance_transform_edt(~to)[start].max())
            for start, to in ((a, b), (b, a))
        ]
    else:
        sides = [_between_surfaces(start, to, float(level)) for start, to in (pair, pair[::-1])]
    facts = {"distance": max(sides), "first_to_second": sides[0], "second_to_first": sides[1]}
    return facts | {"bilevel": bool(bilevel), "ink": chosen if bilevel else None}


def between_points(first: Reals, second: Reals) -> float:
    """Return the distance between two sets of points, which are rows."""
    return max(furthest(first, second), furthest(second, first))


def furthest(points: Reals, others: Reals, at_most: Reals | None = None) -> float:
    """Return the largest distance from a point to the nearest of the others.

    A point that is known to be nearer than the largest so far needs no exact search, which is slow
    from far off. `at_most` is what is known at the start.
    """
    tree, largest = KDTree(others, balanced_tree=False), 0.0
    at_most = np.full(len(points), np.inf) if at_most is None else at_most
    for _ in range(_SIFTINGS):
        left = at_most > largest
        points, at_most = points[left], at_most[left]
        if len(points) <= _PROBES:
            break
        probes = np.append(np.arange(0, len(points), len(points) // _PROBES), at_most.argmax())
        largest = max(largest, tree.query(points[probes])[0].max())
        left = at_most > largest
        rough = tree.query(points[left], eps=1, distance_upper_bound=2 * largest + 1e-9)[0]
        at_most[left] = np.minimum(at_most[left], rough)
    return float(max(largest, tree.query(points[at_most > largest])[0].max(initial=0)))


def _between_surfaces(start: Pixels, to: Pixels, level: float) -> float:
    y, x = np.indices(start.shape).reshape(2, -1)
    points, others = (np.column_stack([x, y, level * each.ravel()]) for each in (start, to))
    return furthest(points, others, np.abs(points[:, 2] - others[:, 2]))
