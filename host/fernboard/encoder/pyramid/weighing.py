"""Sees what kind of picture it has, and sets up each plane with the tuning for that."""

import numpy as np

from fernboard.encoder.pyramid import masking, tunings
from fernboard.encoder.pyramid.analysis import Analysis, planes_of, seen_nodes
from fernboard.encoder.pyramid.masking import Floats
from fernboard.encoder.pyramid.plane import Plane
from fernboard.images.alpha import has_alpha
from fernboard_kernels.plan import Pixels
from fernboard_kernels.pyramid import syntax


def weighed_planes(pixels: Pixels, tune: str, flags: int | None = None) -> list[Plane]:
    """Return luma; any chroma, which is sharp if luma is; and any alpha. `flags` are luma's."""
    count, seen = pixels.shape[2], seen_nodes(pixels[..., -1]) if has_alpha(pixels) else []
    luma, *others = map(Analysis, planes_of(pixels), [seen] * (count - 1) + [[]])
    flags = luma.best_flags() if flags is None else flags
    if tune == tunings.LOSSLESS:  # a residual would have to mend ringing, and what is hidden
        flags &= ~syntax.SOFT
        for analysis in (luma, *others):
            analysis.seen = []
    tuning = tunings.TUNINGS[tune][flags & syntax.SHARP]
    even = [np.ones(means.shape, np.float32) for means in luma.means]
    activity = masking.activities(luma.details) if tuning.luma.masking else []

    def weights(own: tunings.PlaneTuning) -> list[Floats]:
        return masking.weights(activity, luma.means, own) if activity else even

    kinds = [(luma, flags, tuning.luma, weights(tuning.luma), 1.0)]
    if count >= 3:
        for analysis in others[:2] if activity else ():
            for total, more in zip(activity, masking.activities(analysis.details), strict=True):
                total += more
        shared, steps = weights(tuning.chroma), (tuning.blue, tuning.red)
        kinds += [(others[n], flags, tuning.chroma, shared, step) for n, step in enumerate(steps)]
    if len(kinds) < count:
        alpha_flags = others[-1].best_flags(tunings.ALPHA_LEEWAY)
        kinds.append((others[-1], alpha_flags, tunings.ALPHA, even, tunings.ALPHA_STEP))
    tolls = tuning.node_toll, tuning.map_toll
    return [
        Plane(*kind, syntax.is_chroma(number, count), syntax.rise(number, count), *tolls)
        for number, kind in enumerate(kinds)
    ]
