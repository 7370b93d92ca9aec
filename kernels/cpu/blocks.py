"""Vector loops over a group of blocks of one size: the heart of the `cpu` executor."""

from fernboard.kernels.cpu.tiles import (
    index,
    load_rows,
    multiply,
    round_to_pixels,
    store_rows,
    turn,
)
from fernboard.kernels.cpu.vectors import INT8, INT16, Memory, Value, span, vector_code
from fernboard.kernels.plan import FLIP_X, FLIP_Y, MAP, TRANSPOSE

LARGE = 16  # as a tile's side: a block of any size from here up


class _Map:
    """One row of the table of maps."""

    def __init__(self, maps: Memory, row: Value) -> None:
        self._words = maps.after(row).view(INT16)

    def __getitem__(self, field: str) -> Value:
        return self._words[MAP.names.index(field)]  # type: ignore[union-attr]

    def corner(self, prefix: str, level: Value, stride: Value) -> Value:
        """Return the index in a level of the range's first sample, or of the domain's."""
        at = index(self[prefix + "y"]) * stride + index(self[prefix + "x"])
        return at << (level * -1).maximum(0) >> level.maximum(0)


@vector_code
def map_blocks(
    tile_side: int,
    maps: Memory,
    offsets: Memory,
    first: Value,
    last: Value,
    side: Value,
    level: Value,
    source: Memory,
    source_stride: Value,
    target: Memory,
    target_stride: Value,
    low: Value,
    high: Value,
) -> None:
    """Zoom the maps in rows `first` to `last` into `target`, which holds samples or pixels."""
    for row in span(first, last):
        block = _Map(maps, row)
        domain = block.corner("domain_", level + 1, source_stride)
        corner = block.corner("", level, target_stride)
        isometry, scale, offset = index(block["isometry"]), block["scale"], offsets[row]
        flips_y = (isometry & FLIP_Y) >> 1
        step_y = source_stride - source_stride * 2 * flips_y

        def map_tile(at: Value, to: Value, n: int) -> None:
            scaled = multiply(load_rows(source, at, step_y, n), scale)
            if target.element == INT8:  # the clamp range holds black and white, so it can go
                tile = round_to_pixels(scaled, offset)
            else:
                tile = scaled.saturating_add(offset).clamp(low, high)
            store_rows(target, to, target_stride, n, turn(tile, isometry, n))

        if tile_side < LARGE:
            map_tile(domain + source_stride * (tile_side - 1) * flips_y, corner, tile_side)
            continue
        flips_x = isometry & FLIP_X
        step_x = flips_x * -2 + 1
        start = domain + source_stride * (side - 1) * flips_y + (side - 8) * flips_x
        down = isometry.if_less(TRANSPOSE, step_y, step_x)
        across = isometry.if_less(TRANSPOSE, step_x, step_y)
        for y in span(0, side, 8):
            for x in span(0, side, 8):
                map_tile(start + down * y + across * x, corner + target_stride * y + x, 8)


@vector_code
def fill_blocks(
    tile_side: int,
    maps: Memory,
    first: Value,
    last: Value,
    side: Value,
    level: Value,
    target: Memory,
    stride: Value,
) -> None:
    """Fill the blocks in rows `first` to `last` with their values, as samples or pixels."""
    for row in span(first, last):
        block = _Map(maps, row)
        corner = block.corner("", level, stride)
        value = round_to_pixels(block["value"]) if target.element == INT8 else block["value"]
        line = value.constant(target.element, [0] * tile_side).like(value)
        if tile_side < LARGE:
            for y in range(tile_side):
                target.store(corner + stride * y, line)
            continue
        for top in span(0, side, LARGE):
            for x in span(0, side, LARGE):
                for y in range(LARGE):
                    target.store(corner + stride * (top + y) + x, line)
