"""Turns the pixels that a schedule is given into level 0: `arithmetic.to_ycbcr`."""

import numpy as np

from fernboard_kernels import arithmetic
from fernboard_kernels.cpu.products import high_product
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.pyramid.cpu.program import Area, allocate
from fernboard_kernels.pyramid.cpu.steps import Samples
from fernboard_kernels.pyramid.plan import Plan
from fernboard_kernels.pyramid.syntax import MOST_PLANES
from fernboard_kernels.pyramid.tiling import LANES
from fernboard_kernels.simd import INT8, INT16, Memory, Value, simd_function, span

_PIXELS = 16  # at once


def store_given(plan: Plan) -> tuple[Samples, Area]:
    """Return memory that has the level, and where it is."""
    (_, _, width, height), planes = plan.schedule.windows[0], plan.schedule.planes
    area = Area(0, width, width * height + _PIXELS)
    memory = allocate(planes * area.size + 4 * LANES)
    _convert(plan.stream.data, planes, memory, area.size)
    return memory, area


@hot_kernel
def _convert(data: bytes, planes: int, memory: Samples, size: int) -> None:
    _convert_all(data, len(data) // planes, planes, memory, size)


@simd_function
def _convert_all(data: Memory, count: Value, planes: Value, memory: Memory, size: Value) -> None:
    rest, last = data.local(MOST_PLANES * _PIXELS, INT8), count & -_PIXELS
    rest.copy_from(data.after(last * planes), (count - last) * planes)
    for channels in range(1, MOST_PLANES + 1):
        with (planes == channels).holds():
            for x in span(0, count, _PIXELS):
                pixels = (
                    data.after(x * channels).instead(x < last, rest).load(0, channels * _PIXELS)
                )
                own = (pixels.shuffle(np.arange(_PIXELS) * channels + n) for n in range(channels))
                samples = [(each ^ -128).to(INT16) << arithmetic.SAMPLE_BITS for each in own]
                if channels >= 3:
                    samples[:3] = _ycbcr(*samples[:3])
                for plane, each in enumerate(samples):
                    memory.store(size * plane + x, each)


def _ycbcr(red: Value, green: Value, blue: Value) -> list[Value]:
    luma = green + high_product(red - green, 2 * arithmetic.LUMA_FROM_RED)
    luma += high_product(blue - green, 2 * arithmetic.LUMA_FROM_BLUE)
    cb = high_product(blue - luma, 2 * arithmetic.CB_FROM_BLUE)
    return [luma, cb, high_product(red - luma, 2 * arithmetic.CR_FROM_RED)]
