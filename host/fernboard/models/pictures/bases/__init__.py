"""The four ways to choose the domains of an orthonormal basis (section 6.4.1)."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures import shapes
from fernboard.models.pictures.bases import covariance, kmeans, search, searchless
from fernboard.models.pictures.blocks import Blocks, Reals, padded
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.orthonormal import most_domains
from fernboard_kernels.floating import moving_mean

_POOL = 1 << 24  # samples, of all the domains that are tried
_DIRECTIONS = {"covariance": covariance.directions, "k-means": kmeans.directions}


def choose_domains(picture: Reals, recipe: Recipe) -> Integers:
    """Return their addresses, the most useful first."""
    block, (height, width) = recipe.block, picture.shape
    cells = moving_mean(padded(picture, (2 * block, 2 * block))).astype(np.float32)
    windows = sliding_window_view(cells[:-1, :-1], (2 * block - 1,) * 2)[..., ::2, ::2]
    count = min(most_domains(block), windows.shape[0] * windows.shape[1])
    if recipe.way == "searchless":
        top, left = searchless.spread(windows.shape[0], windows.shape[1], count)
        return top * width + left
    stride = math.ceil((windows.size / _POOL) ** 0.5)
    windows = windows[::stride, ::stride]
    pool = shapes.without(windows.reshape(-1, block * block), block, block, shapes.TILTS)
    count = min(count, len(pool))
    if recipe.way == "search":
        chosen = search.nearly_orthogonal(pool, count)
    else:
        ranges = Blocks.tiling((height, width), block, block).read(picture)
        ranges = shapes.without(ranges, block, block, shapes.TILTS)
        chosen = _largest_along(pool, _DIRECTIONS[recipe.way](ranges, count))
    top, left = divmod(chosen, windows.shape[1])
    return (top * width + left) * stride


def _largest_along(pool: Reals, directions: Reals) -> Integers:
    """Return, for each direction in turn, the unused domain with the most of it (eq. 6.29).

    Only the part of a direction that the earlier domains miss counts. A domain that adds little to
    them would make a vector that swings with every small change, and the decoder would not settle.
    """
    chosen: list[int] = []
    for direction in directions:
        spanned = np.linalg.qr(pool[chosen].T).Q
        sizes = abs(pool @ (direction - spanned @ (direction @ spanned)).astype(pool.dtype))
        sizes[chosen] = -1
        chosen.append(int(sizes.argmax()))
    return np.array(chosen, np.int64)
