"""How far a code can be from its original, given only how far one iteration moves that.

Distances are the largest difference of two samples, as in the chapter (Baharav, Malah and Karnin
1995, eq. 5.2). In that metric a classic code contracts by its largest scale, s. A native one has
2 s, since it takes away a mean too.
"""

import math
from typing import Any

import numpy as np

from fernboard.core.code import CodeRecord, Record
from fernboard.core.errors import FernError
from fernboard.core.option_values import MODES
from fernboard.decoder.v1.contraction.links import Reals, domain_quarters, grain_of, links, plane_of
from fernboard.encoder.planes import split_planes
from fernboard.encoder.v1.canvases import canvas_pyramid, halve_chroma
from fernboard.images.alpha import to_encode
from fernboard.images.resample import Level
from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY
from fernboard_kernels.plan import Pixels
from fernboard_kernels.v1 import floating
from fernboard_kernels.v1.plan import PlanePlan


def original_planes(code: Record, pixels: Pixels) -> list[Level]:
    """Return the planes that the encoder made of a picture. A grey code takes its luma."""
    height, width, channels = pixels.shape
    own = code.layout
    if (width, height) != own[:2]:
        raise FernError(f"it is {width}x{height}, but the code is {own.width}x{own.height}")
    if own.channels not in (1, channels):
        raise FernError(f"it is {MODES[channels - 1]}, but the code is {MODES[own.channels - 1]}")
    planes = split_planes(to_encode(pixels, code.lossless))[: own.channels]
    if code.layout.half_chroma:
        planes[1:3] = map(halve_chroma, planes[1:3])
    return planes


def worst(rows: list[dict[str, Any]], sizes: list[int]) -> dict[str, Any]:
    """Return the errors and bounds of the worst plane, in grey levels; the RMS is over them all."""
    facts: dict[str, float | None] = {}
    for name in rows[0]:
        values = [row[name] for row in rows]
        if None in values:
            facts[name] = None
        elif name.endswith("rms"):
            facts[name] = math.sqrt(np.average(np.square(values), weights=sizes))
        else:
            facts[name] = float(max(values))
    return facts


def of_plane(code: CodeRecord, number: int, original: Level, converges: bool) -> dict[str, Any]:
    plane, native = plane_of(code, number), code.kind == "native"
    schedule, (height, width) = plane.schedule, original.shape
    padded = canvas_pyramid(original, schedule.top, *schedule.shape_at(schedule.top))[0]
    canvas = padded.astype(np.float64) / GREY_LEVEL + MID_GREY
    level = links(plane, 0)
    residual = canvas - level.apply(canvas)
    if native:
        residual += level.scales * _domain_means(plane, level.maps, canvas)
        residual -= level.maps["value"] / GREY_LEVEL + MID_GREY
    else:
        residual -= level.classic_offsets()
    if schedule.loose:  # no map reads its padding
        residual[height:], residual[:, width:] = 0, 0
    coarsest = schedule.top if native else grain_of(plane)
    distances = [np.abs(each).max() for each in _pyramid(residual, coarsest, schedule.picks)]
    scale = float(np.abs(level.scales).max())
    factor = scale * (1 + native)
    error = None
    if converges:
        error = floating.decode_plane(plane).clip(0, 255) - canvas[:height, :width].clip(0, 255)
    return {
        "collage_error": distances[0],
        "collage_rms": _rms(residual[:height, :width]),
        "contractivity": factor,
        "plain_bound": distances[0] / (1 - factor) if factor < 1 else None,  # equation 5.13
        "multiresolution_bound": (_native_bound if native else _classic_bound)(distances, scale),
        "error": None if error is None else np.abs(error).max(),
        "error_rms": None if error is None else _rms(error),
    }


def _classic_bound(distances: list[float], scale: float) -> float | None:
    """Section 5.7: a level is off by its own collage, and s times what the one above is off by."""
    if scale >= 1:
        return None
    bound = distances[-1] / (1 - scale)
    for distance in reversed(distances[:-1]):
        bound = distance + scale * bound
    return bound


def _native_bound(distances: list[float], scale: float) -> float:
    """Likewise; but the top is stored, and a domain's mean comes from any coarser level."""
    bounds = [distances[-1]]
    for distance in reversed(distances[:-1]):
        bounds.append(distance + scale * (bounds[-1] + max(bounds)))
    return bounds[-1]


def _domain_means(plane: PlanePlan, maps: Any, canvas: Reals) -> Reals:
    levels = _pyramid(canvas, plane.schedule.top, False)
    starts = np.cumsum([0, *(level.size for level in levels)])
    widths, samples = np.array([level.shape[1] for level in levels]), np.concatenate(levels, None)
    quarters = domain_quarters(maps, starts, widths)
    return np.mean([samples.take(each, mode="clip") for each in quarters], axis=0)


def _pyramid(samples: Reals, coarsest: int, picks: bool) -> list[Reals]:
    levels = [samples]
    for _ in range(coarsest):
        cells = levels[-1].reshape(len(levels[-1]) // 2, 2, -1, 2)
        levels.append(cells[:, 0, :, 0] if picks else cells.mean(axis=(1, 3)))
    return levels


def _rms(differences: Reals) -> float:
    return math.sqrt(np.square(differences).mean())
