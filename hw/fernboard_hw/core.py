"""The core: the version 2 decoder and the legacy pipeline side by side, or one of them."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import Board
from fernboard_hw.pyramid.decoder import Decoder
from fernboard_hw.v1.pipeline import Pipeline


class Core(wiring.Component):
    """Has the ports of each. They share the clock and the reset, and may work at once.

    The version 2 decoder shows the pyramid's `level`.
    """

    def __init__(self, board: Board, level: int = 0) -> None:
        self._parts: dict[str, Any] = {}
        if board.codes != "legacy":
            self._parts["decoder"] = Decoder(Layout(board, level))
        if board.codes != "v2":
            self._parts["pipeline"] = Pipeline(board)
        members = [part.signature.members for part in self._parts.values()]
        super().__init__({name: own[name] for own in members for name in own})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for name, part in self._parts.items():
            m.submodules[name] = part
            outer = {path: value for path, _, value in self.signature.flatten(self)}
            for path, member, inner in part.signature.flatten(part):
                m.d.comb += inner.eq(outer[path]) if member.flow is In else outer[path].eq(inner)
        return m
