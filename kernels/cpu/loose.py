"""What only a loose plane needs of the `cpu` executor: maps that are taken sample by sample."""

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.tiles import multiply, round_to_pixels
from fernboard.kernels.cpu.vectors import INT8, INT16, Value
from fernboard.kernels.cpu.walks import turned_walk
from fernboard.kernels.jit import helper, signed
from fernboard.kernels.plan import BRANCH, MAPPED, MAX_SIZE, Maps, Pixels

Samples = NDArray[np.int16]


@helper
def unpack_blocks(
    maps: Maps,
    groups: NDArray[np.int64],
    level: int,
    width: int,
    start: int,
    domains: NDArray[np.int32],
    scales: Samples,
    offsets: Samples,
) -> None:
    """Give each sample of a level a map of its own. One that no block fills stays at `start`."""
    for at in range(len(scales)):
        domains[at], scales[at], offsets[at] = 0, 0, start
    for size in range(level, MAX_SIZE + 1):
        side = 1 << (size - level)
        for block in maps[groups[size, MAPPED] : groups[size, BRANCH]]:
            corner = (signed(block.y) * width + block.x) >> level
            domain = (signed(block.domain_y) * width + block.domain_x) >> level
            pitch = 2 if block.scale else 0  # a flat block's domain might not fit the level
            domain, across, down = turned_walk(domain, side, pitch, pitch * width, block.isometry)
            for y in range(side):
                for x in range(side):
                    to = np.uint64(corner + y * width + x)
                    domains[to] = domain + y * down + x * across
                    scales[to], offsets[to] = block.scale, block.value


@vector_code
def _put_single(
    target: Memory, at: Value, sample: Value, scale: Value, offset: Value, low: Value, high: Value
) -> None:
    samples = at.constant(INT16, [0] * 32) + sample
    result = multiply(samples, scale).saturating_add(offset).clamp(low, high)
    target.store(at, (round_to_pixels(result) if target.element == INT8 else result).lane(0))


@helper
def map_singles(
    maps: Maps,
    level: int,
    source: Samples,
    pitch: int,
    target: Samples | Pixels,
    stride: int,
    low: int,
    high: int,
) -> None:
    """Zoom maps that are one sample in this level. They lie only along a picture's edges."""
    for block in maps:
        sample = source[(signed(block.domain_y) * pitch + block.domain_x) >> (level + 1)]
        at = (signed(block.y) * stride + block.x) >> level
        _put_single(target, at, sample, block.scale, block.value, low, high)
