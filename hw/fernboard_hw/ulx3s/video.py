"""The beam of a 640×480 screen at 60 frames a second."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

PIXEL_MHZ = 25.0  # the board's oscillator, which is 0.7% under the standard rate
WIDTH, HEIGHT = 640, 480
# Along each axis: what is shown, the front porch, the sync pulse and the back porch.
_ACROSS, _DOWN = (WIDTH, 16, 96, 48), (HEIGHT, 10, 2, 33)
REFRESHES = PIXEL_MHZ * 1e6 / (sum(_ACROSS) * sum(_DOWN))  # a second


class Beam(wiring.Component):
    """Moves a pixel a cycle. `syncs` are the horizontal and the vertical, low in a pulse."""

    def __init__(self) -> None:
        super().__init__(
            {"x": Out(10), "y": Out(10), "shows": Out(1), "syncs": Out(2), "returns": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m, ends_line = Module(), Signal()
        m.d.comb += [
            ends_line.eq(self.x == sum(_ACROSS) - 1),
            self.returns.eq(ends_line & (self.y == sum(_DOWN) - 1)),  # to the top left corner
            self.shows.eq((self.x < WIDTH) & (self.y < HEIGHT)),
        ]
        for sync, place, parts in zip(self.syncs, (self.x, self.y), (_ACROSS, _DOWN), strict=True):
            m.d.comb += sync.eq((place < sum(parts[:2])) | (place >= sum(parts[:3])))
        m.d.sync += self.x.eq(self.x + 1)
        with m.If(ends_line):
            m.d.sync += [self.x.eq(0), self.y.eq(self.y + 1)]
        with m.If(self.returns):
            m.d.sync += self.y.eq(0)
        return m
