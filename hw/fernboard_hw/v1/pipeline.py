"""The legacy pipeline: its components, joined as in the diagram of docs/board-legacy.md."""

from typing import Any

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from fernboard_hw.board.parameters import Board
from fernboard_hw.streams import FETCH, PASS, Layouts
from fernboard_hw.v1.address_generator import AddressGenerator
from fernboard_hw.v1.decimator import Decimator
from fernboard_hw.v1.frame_store import FrameStore
from fernboard_hw.v1.mac import Mac
from fernboard_hw.v1.map_fetch import MapFetch
from fernboard_hw.v1.offset_memory import OffsetMemory
from fernboard_hw.v1.orbits import Orbits
from fernboard_hw.v1.write_back import WriteBack


class Pipeline(wiring.Component):
    """Takes passes and maps, and gives pixels. `passes.ready` is high just while it is idle."""

    def __init__(self, board: Board) -> None:
        self._board = board
        super().__init__(
            {
                "passes": In(stream.Signature(PASS)),
                "fetches": Out(stream.Signature(FETCH)),
                "maps": In(stream.Signature(board.map_bus)),
                "pixels": Out(stream.Signature(Layouts(board).pixels)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.map_fetch = fetch = MapFetch(self._board)
        m.submodules.address_generator = generator = AddressGenerator(self._board)
        m.submodules.frame_store = store = FrameStore(self._board)
        m.submodules.offset_memory = offsets = OffsetMemory(self._board)
        m.submodules.decimator = decimator = Decimator(self._board)
        m.submodules.mac = mac = Mac(self._board)
        m.submodules.write_back = write_back = WriteBack(self._board)

        for source, sink in (
            (flipped(self.passes), fetch.passes),
            (fetch.fetches, flipped(self.fetches)),
            (flipped(self.maps), fetch.maps),
            (fetch.blocks, generator.blocks),
            (generator.beats, store.beats),
            (store.targets, write_back.targets),
            (store.words, decimator.words),
            (decimator.operands, mac.operands),
            (mac.results, write_back.results),
            (write_back.writes, store.writes),
            (write_back.offsets, offsets.writes),
            (write_back.pixels, flipped(self.pixels)),
        ):
            connect(m, source, sink)
        m.d.comb += [part.mode.eq(fetch.mode) for part in (generator, decimator, mac, write_back)]
        m.d.comb += [
            generator.queued.eq(write_back.busy),
            fetch.busy.eq(generator.busy | write_back.busy),
            offsets.slot.eq(store.targets.p.slot),
            mac.offset.eq(offsets.offset),
            fetch.moved.eq(mac.moved),
            mac.restart.eq(fetch.fetches.valid),
        ]
        if self._board.plays:
            m.submodules.orbits = orbits = Orbits(self._board)
            connect(m, orbits.beats, generator.played)
            m.d.comb += [
                orbits.mode.eq(fetch.mode),
                orbits.teams.payload.eq(fetch.blocks.payload),
                orbits.results.payload.eq(mac.results.payload),
            ]
            with m.If(fetch.mode.plays):  # a block is a team of orbits, and results go back to them
                m.d.comb += [
                    generator.blocks.valid.eq(0),
                    orbits.teams.valid.eq(fetch.blocks.valid),
                    fetch.blocks.ready.eq(orbits.teams.ready),
                    orbits.results.valid.eq(mac.results.valid),
                    orbits.retires.eq(write_back.leaves),
                    fetch.busy.eq(orbits.busy | generator.busy | write_back.busy),
                ]
        return m
