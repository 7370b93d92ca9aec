"""Makes files that no encoder would, to try executors with: random and worst-case."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from fernboard.core.code import Layout
from fernboard.formats.fern.distributions import WINDOWS
from fernboard.formats.fern.pyramid_file import write_pyramid
from fernboard.formats.fern.pyramid_writer import PlaneSymbols, Symbols
from fernboard.formats.fern.v1.classic import USUAL, Manner, grid_shape, write_classic
from fernboard.formats.fern.v1.domains import CHOSEN_MAP
from fernboard.formats.fern.v1.frames import write_fern
from fernboard.formats.fern.v1.native_reader import largest_top
from fernboard.formats.fern.v1.native_writer import Layer, write_native
from fernboard.formats.mars.header import FIELD_BITS, LIMIT_UNIT, Header
from fernboard.ifs.system import System, as_maps
from fernboard_kernels.arithmetic import OFFSET_LIMIT, SAMPLE_LIMIT, UNIT_SCALE
from fernboard_kernels.plan import TRANSPOSE
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.v1.plan import FLAT, MAPPED

SYSTEM_KINDS = ("plain", "linked", "condensed")
# The two kinds of version 1 code; classic ones that are point-sampled; and files from Mars.
BLOCK_KINDS = ("native", "classic", "point", "mars")
FILE_KINDS = (*BLOCK_KINDS, "pyramid")  # and version 2
# "calm" stays clear of black and white, and so decodes linearly. "wild" uses every field's range.
# "worst" has every scale and value at a limit. "slow" has scales of one sign at their limit and
# small values, so that rounding errors pile up and are not clamped away.
STYLES = ("calm", "wild", "worst", "slow")
# This one has scales of up to 2, so it need not converge. A native code cannot have them.
STEEP = "steep"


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
    return write_native(roots, layers, int(step))


def random_symbols(rng: Generator, layout: Layout, style: str) -> Symbols:
    """Return what a version 2 file says. "slow" has a map of the largest scale in every range."""
    size, is_mild = layout[:2], style in ("calm", "slow")
    shapes = [syntax.level_shape(*size, n + 1) for n in range(syntax.top_level(*size))]

    def counts(shape: tuple[int, int]) -> NDArray[np.int16]:
        most = 3 if is_mild else syntax.LARGEST_COUNT
        if style == "worst":
            return rng.choice([-most, most], (3, *shape)).astype(np.int16)
        sizes = rng.integers(-most, most + 1, (3, *shape)) >> rng.integers(
            0, 1 if is_mild else 11, shape
        )
        return (sizes * (rng.random(shape) < rng.choice([0, 0.003, 0.1, 0.5, 1]))).astype(np.int16)

    def maps(shape: tuple[int, int]) -> NDArray[np.int16]:
        words = rng.integers(0, syntax.IS_MAP, [-(-side // syntax.RANGE) for side in shape])
        if style in ("worst", "slow"):
            return (words | syntax.IS_MAP | 3).astype(np.int16)
        return ((words | syntax.IS_MAP) * (rng.random(words.shape) < rng.random())).astype(np.int16)

    grades, reach = (30, 2000) if is_mild else (256, 1 << 15)
    planes = [
        PlaneSymbols(
            int(rng.choice([0, 0, 0, syntax.SHARP, syntax.SOFT, syntax.SHARP | syntax.SOFT])),
            int(rng.integers(-reach, reach)),
            rng.integers(0, grades, syntax.GRADED_LEVELS).tolist(),
            [counts(shape) for shape in shapes],
        )
        for _ in range(layout.channels)
    ]
    blocks = rng.integers(-16, 16, (syntax.BLOCK_FIELDS, *shapes[syntax.BLOCK_LEVEL - 1]), np.int8)
    blocks[0] &= 3 if is_mild else syntax.COARSENESSES - 1
    blocks[1:] *= layout.channels >= 3
    blocks *= (rng.random(blocks.shape[1:]) < 0.7) & (rng.random((len(blocks), 1, 1)) < 0.8)
    return Symbols(planes, dict(enumerate(map(maps, shapes[: syntax.MAP_LEVELS]), 1)), blocks)


def _classic(rng: Generator, width: int, height: int, style: str, picks: bool) -> bytes:
    size = int(rng.integers(1, 7))
    rows, columns = grid_shape(width, height, size)
    maps = _maps(rng, rows, columns, 15, style)
    if style == "wild":
        maps["scale"] *= rng.random(maps.shape) < 0.8
    offsets = _values(rng, maps.shape, "wild" if style == STEEP else style, 2000, OFFSET_LIMIT)
    step, manner = int(rng.integers(0, 500)), USUAL._replace(picks=picks)
    if picks:
        maps["isometry"] &= TRANSPOSE
    if style == STEEP:
        manner = Manner(picks, int(rng.integers(1, 2 * UNIT_SCALE)), 2 * UNIT_SCALE)
    return write_classic(size, maps, offsets, step, manner)


def _mars(rng: Generator, width: int, height: int, style: str) -> bytes:
    smallest, largest = sorted(int(side) for side in 2 ** rng.integers(0, 7, 2))
    smallest = min(max(smallest, max(width, height) // 64), largest)  # which bounds the time
    step, limit = int(rng.choice([1, 2, 3, 4, 4, 6, 8, 32])), LIMIT_UNIT
    limit = {"calm": limit // 3, STEEP: 2 * limit}.get(style, limit * 15 // 16)
    scale_bits, offset_bits = (
        int(count) for count in rng.integers(5 if style == "calm" else 1, 16, 2)
    )
    header = Header(scale_bits, offset_bits, smallest, largest, step, width, height, limit)
    fields = list(zip(header, FIELD_BITS, strict=True))

    def number(bits: int, low: float, high: float) -> tuple[int, int]:
        return round(rng.uniform(low, high) * ((1 << bits) - 1)), bits

    def leaf(side: int) -> None:
        places = [(length - 2 * side) // step + 1 for length in (height, width)]
        scale = number(header.scale_bits, style in ("worst", "slow"), 1)
        if min(places) < 1 or rng.random() < 0.1:
            scale = 0, header.scale_bits
        end = float(rng.integers(2))
        reach = {"worst": (end, end), "calm": (0.4, 0.6), "slow": (0.48, 0.52)}
        fields.extend([scale, number(header.offset_bits, *reach.get(style, (0, 1)))])
        if scale[0]:
            fields.append((int(rng.integers(8)), 3))
            for count, bits in zip(places, header.place_bits[::-1], strict=True):
                fields.append((int(rng.integers(min(count, 1 << bits))), bits))

    def node(x: int, y: int, side: int) -> None:
        if x < width and y < height:
            splits = side > largest or x + side > width or y + side > height
            if not splits and side > smallest:
                fields.append((splits := rng.random() < 0.4, 1))
            for across, down in np.ndindex(2, 2) if splits else ():
                node(x + across * side // 2, y + down * side // 2, side // 2)
            if not splits:
                leaf(side)

    node(0, 0, 1 << (max(width, height) - 1).bit_length())
    return np.packbits([value >> n & 1 for value, count in fields for n in range(count)]).tobytes()


def random_file(
    seed: int,
    kind: str,
    style: str,
    size: tuple[int, int] | None = None,
    channels: int | None = None,
) -> bytes:
    """Return a valid file of one of `FILE_KINDS`. One from Mars is always grey.

    A size or a number of channels left out is random too.
    """
    rng = np.random.default_rng([seed, (*STYLES, STEEP).index(style), kind == "native"])
    width, height = size or (int(side) for side in rng.integers(1, rng.choice([12, 70, 150]), 2))
    if kind == "mars":
        return _mars(rng, width, height, style)
    channels = channels or int(rng.choice([1, 1, 2, 3, 4]))
    if kind == "pyramid":
        layout = Layout(width, height, channels, False)
        return write_pyramid(layout, random_symbols(rng, layout, style))
    layout = Layout(width, height, channels, channels >= 3 and bool(rng.random() < 0.7))
    sizes = layout.plane_sizes()
    if kind == "native":
        return write_fern(layout, kind, [_native(rng, *each, style) for each in sizes])
    planes = [_classic(rng, *each, style, kind == "point") for each in sizes]
    return write_fern(layout, "classic", planes)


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
