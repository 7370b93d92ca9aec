"""The part of `decode` that is for models of pictures."""

import numpy as np

from fernboard.core.checks import check_pixels
from fernboard.core.code import ModelRecord
from fernboard.core.decode_options import DecodeOptions
from fernboard.core.errors import FernError, no_memory
from fernboard.core.option_values import MAX_MODEL_LEVEL, METHODS
from fernboard.images.resample import area_means
from fernboard.models.backend import check_backend
from fernboard.models.pictures.blocks import Reals
from fernboard.models.pictures.model_file import ModelPlane
from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY
from fernboard_kernels.plan import Pixels
from fernboard_kernels.v1 import floating

_TIE = 1e-6  # grey levels: a flat block may lie on a half, and must round alike on every machine


def model_shape(code: ModelRecord, options: DecodeOptions) -> tuple[int, ...]:
    *_, width, height = options.request.part(*code.layout[:2])
    check_pixels(width, height, options.max_pixels, "the decoded picture")
    return (height, width) + (code.layout.channels,) * (code.layout.channels > 1)


def decode_model(code: ModelRecord, options: DecodeOptions) -> Pixels:
    wanted, stored = options.request, code.layout
    check_backend(options, code.kind)
    shape, (width, height) = model_shape(code, options), wanted.whole(*stored[:2])
    zooms = max((width - 1) // stored.width, (height - 1) // stored.height).bit_length()
    if wanted.upscale:
        raise FernError(f"the model {code.kind} is upscaled only by its own maps")
    if wanted.deblock:
        raise FernError(f"the model {code.kind} has no filter to deblock it")
    if zooms and wanted.method != METHODS[0]:
        raise FernError(f"the model {code.kind} is iterated only up to its stored size")
    if zooms and max(plane.samples for plane in code.planes) << 2 * zooms > MAX_MODEL_LEVEL:
        raise FernError(
            f"the model {code.kind} is enlarged whole, even for a region, and {1 << zooms:,} times"
            f" is past the limit of {MAX_MODEL_LEVEL:,} samples"
        )
    doubled = stored.half_chroma and width >= stored.width and height >= stored.height
    x, y, *_ = wanted.part(stored.width, stored.height)
    try:
        levels = []
        for number, plane in enumerate(code.planes):
            halved = int(stored.half_chroma and number in (1, 2))
            level = enlarged(plane, zooms, wanted.iterations)
            level = level[
                : -(-stored.height << zooms >> halved), : -(-stored.width << zooms >> halved)
            ]
            size = -(-height >> (halved & doubled)), -(-width >> (halved & doubled))
            if level.shape != size:
                level = area_means(level.astype(np.float32), size).astype(np.float64)
            levels.append(level / GREY_LEVEL + (MID_GREY + _TIE))
        pixels = floating.merge(levels, doubled)[y : y + shape[0], x : x + shape[1]]
        return pixels.copy().reshape(shape)
    except MemoryError:
        raise no_memory(shape) from None


def enlarged(plane: ModelPlane, zooms: int, iterations: int | None = None) -> Reals:
    """Return the attractor after so many doublings.

    Warps, single samples and Gram-Schmidt are not the same at every size, so the zoom theorem does
    not hold. Each level takes only its detail from the maps, and still averages to the one before.
    """
    level = plane.attractor(iterations)
    for zoom in range(1, zooms + 1):
        coarse, level = level, plane.operator(1 << zoom)(level.repeat(2, axis=0).repeat(2, axis=1))
        cells = level.reshape(len(coarse), 2, -1, 2)
        cells += (coarse - cells.mean(axis=(1, 3)))[:, None, :, None]
    return level
