"""The k-means method: the middles of clusters of ranges."""

import warnings

import numpy as np

from fernboard.models.pictures.bases.covariance import strongest
from fernboard.models.pictures.blocks import Reals

_MOST_RANGES, _ITERATIONS = 2048, 20


def directions(ranges: Reals, count: int) -> Reals:
    """Return [direction, sample], from the cluster of most energy down.

    Eq. 6.30 folds the ranges by the sign of their sums, but those are 0 once the constant has been
    taken out. Here the fold is about the strongest range.
    """
    from scipy.cluster.vq import kmeans2

    if not len(ranges := strongest(ranges, _MOST_RANGES)):
        return ranges
    lengths = np.linalg.norm(ranges, axis=1)
    folded = ranges / np.copysign(lengths, ranges @ ranges[0])[:, None]
    starts = folded[np.unique(np.arange(count) * len(folded) // count)]
    with warnings.catch_warnings(action="ignore"):  # of a cluster that has become empty
        middles, clusters = kmeans2(folded, starts, _ITERATIONS, minit="matrix")
    return middles[np.argsort(-np.bincount(clusters, lengths**2, len(middles)), kind="stable")]
