"""Makes `.fern` files that no encoder would, to try executors with: random and worst-case."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fernboard.code import Layout
from fernboard.fern.classic import grid_shape, write_classic
from fernboard.fern.container import write_fern
from fernboard.fern.domains import CHOSEN_MAP, WINDOWS
from fernboard.fern.native_reader import largest_top
from fernboard.fern.native_writer import Layer, write_native
from fernboard.ifs.system import System, as_maps
from fernboard.kernels.arithmetic import OFFSET_LIMIT, SAMPLE_LIMIT
from fernboard.kernels.plan import FLAT, MAPPED

# "calm" stays clear of black and white, and so decodes linearly. "wild" uses every field's range.
# "worst" has every scale and value at a limit. "slow" has scales of one sign at their limit and
# small values, so that rounding errors pile up and are not clamped away.
SYSTEM_KINDS = ("plain", "linked", "condensed")
STYLES = ("calm", "wild", "worst", "slow")


def _maps(rng: Generator, rows: int, columns: int, largest_scale: int, style: str) -> NDArray[Any]:
    maps = np.zeros((rows, columns), CHOSEN_MAP)
    window = rng.integers(0, WINDOWS, maps.shape)
    for axis, block, count in zip("yx", np.indices(maps.shape), maps.shape, strict=True):
        start = np.maximum(np.minimum(block - (1 << window), count - 1 - (2 << window)), 0)
        maps[axis] = start + rng.integers(0, np.minimum(2 << window, max(count - 1, 1)))
    maps["window"], maps["isometry"] = window, rng.integers(0, 8, maps.shape) * (window > 0)
    signs = rng.choice([-1, 1], () if style == "slow" else maps.shape)
    most = largest_scale // 2 if style == "calm" else largest_scale
    least = most if style in ("worst", "slow") else 1
    maps["scale"] = signs * rng.integers(least, most + 1, maps.shape)
    return maps


def _values(
    rng: Generator, shape: tuple[int, ...], style: str, calm: int, limit: int
) -> NDArray[np.float32]:
    if style == "worst":
        return rng.choice([-limit, limit], shape).astype(np.float32)
    reach = {"calm": calm, "slow": calm / 3, "wild": limit}[style]
    return rng.uniform(-reach, reach, shape).astype(np.float32)


def random_layers(rng: Generator, top: int, rows: int, columns: int, style: str) -> list[Layer]:
    """Return what the blocks of a native plane are, given its roots' size and grid."""
    layers = []
    for _ in range(top):
        odds = [0.45, 0.0, 0.55] if style in ("worst", "slow") else rng.dirichlet([2, 1, 4])
        roles = rng.choice(3, (rows, columns), p=odds).astype(np.uint8)
        if min(rows, columns) < 2:
            roles[roles == MAPPED] = FLAT
        details = _values(rng, (rows, columns, 3), style, 150, SAMPLE_LIMIT // 2)
        layers.append(Layer(roles, details, _maps(rng, rows, columns, 4, style)))
        rows, columns = 2 * rows, 2 * columns
    return layers


def _native(rng: Generator, width: int, height: int, style: str) -> bytes:
    top = int(max(largest_top(width, height) - rng.choice([0, 0, 1, 2, 3]), 0))
    rows, columns = -(-height >> top), -(-width >> top)
    roots = _values(rng, (rows, columns), style, 2000, SAMPLE_LIMIT)
    layers = random_layers(rng, top, rows, columns, style)
    step = rng.choice([0, 300, 3000, 0xFFFF]) if style == "wild" else rng.integers(0, 200)
    return write_native(roots, layers, int(step))[0]


def _classic(rng: Generator, width: int, height: int, style: str) -> bytes:
    size = int(rng.integers(1, 7))
    rows, columns = grid_shape(width, height, size)
    maps = _maps(rng, rows, columns, 15, style)
    if style == "wild":
        maps["scale"] *= rng.random(maps.shape) < 0.8
    offsets = _values(rng, maps.shape, style, 2000, OFFSET_LIMIT)
    return write_classic(size, maps, offsets, int(rng.integers(0, 500)))


def random_file(
    seed: int,
    kind: str,
    style: str,
    size: tuple[int, int] | None = None,
    channels: int | None = None,
) -> bytes:
    """Return a valid file of either kind. A size or a number of channels left out is random too."""
    rng = np.random.default_rng([seed, STYLES.index(style), kind == "native"])
    width, height = size or (int(side) for side in rng.integers(1, rng.choice([12, 70, 150]), 2))
    channels = channels or int(rng.choice([1, 1, 2, 3, 4]))
    layout = Layout(width, height, channels, channels >= 3 and bool(rng.random() < 0.7))
    plane = _native if kind == "native" else _classic
    return write_fern(layout, kind, [plane(rng, *each, style) for each in layout.plane_sizes()])


def random_system(seed: int, kind: str, axes: int = 2, count: int = 3) -> System:
    """Return a contractive global system, of one of `SYSTEM_KINDS`."""
    rng = np.random.default_rng(seed)
    matrices = rng.normal(size=(count, axes, axes))
    matrices *= (rng.uniform(0.3, 0.7, count) / np.linalg.norm(matrices, 2, axis=(1, 2)))[
        :, None, None
    ]
    # Each map can follow the one before it, and about half of the others.
    links = rng.random((count, count)).round() * rng.random(count) + np.roll(np.eye(count), 1, 1)
    return System(
        as_maps(matrices, rng.normal(size=(count, axes))),
        rng.uniform(0.2, 1, count),
        linkage=links if kind == "linked" else None,
        condensation=rng.normal(size=(3, 2, axes)) if kind == "condensed" else None,
        name=kind,
    )
