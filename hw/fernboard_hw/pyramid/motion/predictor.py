"""The predictor: filters a range's domain, and fades it into those of its neighbours."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import Layout
from fernboard_hw.logic import delayed, occupancy, wire
from fernboard_hw.pyramid.motion.store import pixel_layout, write_layout
from fernboard_hw.pyramid.words import later, plus_rounded, table
from fernboard_hw.ram import Ram, registers
from fernboard_hw.streams import unstalled
from fernboard_kernels.motion import syntax
from fernboard_kernels.motion.syntax import FILTER_TAPS, MOTION_RANGE, WEIGHT_BITS

_LATE = FILTER_TAPS - 1  # pixels that come before a filter has all of its own
_FILTER_DELAY, _FADE_DELAY = 5, 3


def tag_layout(layout: Layout) -> StructLayout:
    """Return where a pixel is in its domain, the vector's fractions, and the range's column."""
    return StructLayout({"x": 5, "y": 5, "across": 2, "down": 2, "column": layout.x_bits - 4})


def as_byte(value: Value) -> Value:
    return Mux(value < 0, 0, Mux(value[8:].any(), 255, value[:8]))


class Predictor(wiring.Component):
    """Takes a domain's pixels in raster order, one a cycle, and `writes` each 16 cycles later.

    `row` must stay the same until the last has left. Its multipliers are always fully pipelined.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._pixel = layout, pixel_layout(layout)
        super().__init__(
            {
                "takes": In(1),
                "tag": In(tag_layout(layout)),
                "pixel": In(self._pixel),
                "row": In(layout.y_bits - 4),
                "writes": Out(unstalled(write_layout(layout))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, tag = Module(), self.tag
        recent = [self.pixel]
        for _ in range(_LATE):
            recent.insert(0, later(m, recent[0]))
        pixel = self._filtered(m, recent, tag.across)
        valid = occupancy(m, self.takes & (tag.x >= _LATE), _FILTER_DELAY)[-1]
        tag = delayed(m, tag, _FILTER_DELAY, "tag")
        above, port = registers(m, "lines", ArrayLayout(self._pixel, _LATE), 32, tag.x, tag.x)
        m.d.comb += [port.data.eq(Cat(*above[1:], pixel)), port.en.eq(valid)]
        pixel = self._filtered(m, [*above, pixel], tag.down)

        # From here on a pixel's place is in the range. Each tail is read three cycles ahead.
        x, y = (delayed(m, (each - _LATE)[:5], 2, "place") for each in (tag.x, tag.y))
        column, valid = (
            delayed(m, tag.column, 2, "column"),
            occupancy(m, valid & (tag.y >= _LATE), 2),
        )
        left = Cat(x[:3], y), column != 0
        pixel = self._faded(m, "left", pixel, valid[-1], x, syntax.RAMP_ACROSS, *left)
        inside = occupancy(m, valid[-1] & (x < MOTION_RANGE), _FADE_DELAY)[-1]
        x, y = (delayed(m, each, _FADE_DELAY, "place") for each in (Cat(x[:4], column), y))
        upper = Cat(y[:3], x), self.row != 0
        pixel = self._faded(m, "upper", pixel, inside, y, syntax.RAMP_DOWN, *upper)
        late, out = 3 + _FADE_DELAY, self.writes
        m.d.comb += out.valid.eq(occupancy(m, inside & (y < MOTION_RANGE), late)[-1])
        m.d.comb += out.p.at.x.eq(delayed(m, x, late, "x"))
        m.d.comb += out.p.at.y.eq(Cat(delayed(m, y[:4], late, "y"), self.row))
        m.d.comb += out.p.pixel.eq(pixel)
        return m

    def _filtered(self, m: Module, pixels: Sequence[Any], phase: Value) -> Any:
        """Return the weighed sum of six pixels, `_FILTER_DELAY` cycles later."""
        taps = [later(m, table(each.tolist(), phase)) for each in syntax.FILTERS.T]
        channels = []
        for own in zip(*(later(m, each) for each in pixels), strict=True):
            a, b, c, d, e, f = (later(m, byte * tap) for byte, tap in zip(own, taps, strict=True))
            total = later(m, a + b + c) + later(m, d + e + f)
            channels.append(later(m, as_byte(later(m, plus_rounded(0, total, WEIGHT_BITS))), 8))
        return self._pixel(wire(m, Cat(channels), "filtered"))

    def _faded(
        self, m: Module, name: str, pixel: Any, valid: Value, place: Value, ramp: Any, at: Value,
        has_neighbour: Value,
    ) -> Any:  # fmt: skip
        """Keep a range's tail, and fade its head into the last one's, `_FADE_DELAY` cycles later.

        The other arguments come three cycles before the pixel. A head and a tail have one `at`.
        """
        size = self._layout.memories[f"{name}_tails"]
        m.submodules[name] = tails = Ram(size, self._pixel)
        is_kept = valid & (place >= MOTION_RANGE) & (at < size.words)
        m.d.comb += [tails.read_at.eq(later(m, at)), tails.write_at.eq(delayed(m, at, 3, "at"))]
        m.d.comb += [tails.write.eq(occupancy(m, is_kept, 3)[-1]), tails.written.eq(pixel)]
        fades = delayed(m, has_neighbour & (place < len(ramp)), 2, "fades")
        share = delayed(m, table(((1 << WEIGHT_BITS) - ramp).tolist(), place[:3]), 4, "share")
        old, fades, channels = later(m, tails.word), later(m, fades), []
        for before, own in zip(old, pixel, strict=True):
            product = later(m, later(m, Mux(fades, before - own, 0)) * share)
            channels.append(
                later(m, plus_rounded(delayed(m, own, 2, "own"), product, WEIGHT_BITS), 8)
            )
        return self._pixel(wire(m, Cat(channels), "faded"))
