"""The version 2 decoder: its components, joined as in the block diagram of docs/board.md."""

from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out, connect

from fernboard_hw.board.layout import PLAYER_QUEUE, Fault, Layout
from fernboard_hw.logic import occupancy, wire
from fernboard_hw.pyramid.container import Container
from fernboard_hw.pyramid.details import Details
from fernboard_hw.pyramid.doubler import Doubler
from fernboard_hw.pyramid.lists import Lists
from fernboard_hw.pyramid.maps import Maps
from fernboard_hw.pyramid.motion.container import ClipContainer
from fernboard_hw.pyramid.motion.player import Player
from fernboard_hw.pyramid.motion.vectors import Vectors
from fernboard_hw.pyramid.parser import Parser
from fernboard_hw.pyramid.raster import Raster
from fernboard_hw.pyramid.sequencer import Sequencer
from fernboard_hw.pyramid.words import BYTE, Words, later, of_level
from fernboard_kernels.pyramid import syntax


def ports(layout: Layout) -> dict[str, Any]:
    """Return the decoder's ports. Its two streams have the names that AXI4-Stream gives them."""
    beat = layout.lanes * layout.planes
    return {
        "s_axis_tdata": In(8),
        "s_axis_tlast": In(1),
        "s_axis_tvalid": In(1),
        "s_axis_tready": Out(1),
        "m_axis_tdata": Out(8 * beat),
        "m_axis_tkeep": Out(beat),
        "m_axis_tuser": Out(1),
        "m_axis_tlast": Out(1),
        "m_axis_tvalid": Out(1),
        "m_axis_tready": In(1),
        "width": Out(layout.x_bits),
        "height": Out(layout.y_bits),
        "channels": Out(3),
        "error": Out(3),
        "done": Out(1),
    }


class _End(NamedTuple):
    """The end of the pipeline, as the ports see it."""

    valid: Value
    beat: Value
    has_beats: Value  # that have yet to leave, or to be dropped
    is_done: Value
    fault: Value


class Decoder(wiring.Component):
    """Takes files, and gives their pixels. No output depends on an input within a cycle.

    A fault becomes the `error` in the next cycle, and from then on holds all but the container in
    reset. A file is `done` when its last byte has been taken, and its last beat has left.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(ports(layout))

    def elaborate(self, platform: Any) -> Module:
        m, layout, clears = Module(), self._layout, Signal()
        container = (ClipContainer if layout.plays else Container)(layout)
        restarts = container.restarts if layout.plays else 0
        m.submodules.container = ResetInserter(self.done)(container)
        m.submodules.stages = ResetInserter(clears | restarts)(stages := Module())
        stages.submodules.parser = parser = Parser(layout)
        stages.submodules.lists = lists = Lists(layout)
        stages.submodules.sequencer = sequencer = Sequencer(layout)
        stages.submodules.raster = raster = Raster(layout)
        self._join(stages, container, parser, lists, sequencer, raster)
        connect(m, container.words, parser.words)

        byte = container.bytes
        m.d.comb += self.s_axis_tready.eq(~byte.valid | byte.ready)
        with m.If(self.s_axis_tready):
            m.d.sync += byte.valid.eq(self.s_axis_tvalid)
            m.d.sync += byte.payload.eq(BYTE(Cat(self.s_axis_tdata, self.s_axis_tlast)))

        shape = Words(layout).beat
        m.submodules.queue = queue = fifo.SyncFIFO(width=shape.size, depth=layout.queue)
        m.d.comb += [
            queue.w_en.eq(raster.beats.valid),
            queue.w_data.eq(raster.beats.payload),
            queue.r_en.eq(self.m_axis_tready),
            raster.leaves.eq(queue.r_rdy & queue.r_en),
        ]
        is_stuck = Mux(parser.starved & sequencer.waiting, Fault.LISTS_FULL, 0)
        end = _End(queue.r_rdy, queue.r_data, queue.r_rdy, parser.done & raster.done, is_stuck)
        if isinstance(container, ClipContainer):
            end = self._play(m, container, queue, clears, end)
        beat = shape(end.beat)
        m.d.comb += [
            self.m_axis_tvalid.eq(end.valid),
            self.m_axis_tdata.eq(beat.data),
            self.m_axis_tkeep.eq(Cat(kept.replicate(layout.planes) for kept in beat.kept)),
            self.m_axis_tuser.eq(beat.first),
            self.m_axis_tlast.eq(beat.last),
            self.width.eq(later(m, container.picture.last_x + 1)),
            self.height.eq(later(m, container.picture.last_y + 1)),
            self.channels.eq(container.picture.planes),
        ]

        fault = Mux(
            container.fault != 0, container.fault, Mux(parser.fault != 0, parser.fault, end.fault)
        )
        fault = wire(m, fault, "fault")
        is_whole = (self.error == 0) & (fault == 0) & end.is_done
        is_dropped = occupancy(m, (self.error != 0) & ~self.done, 1) & ~end.has_beats
        ends = wire(m, ~self.done & container.finished & (is_whole | is_dropped), "ends")
        m.d.comb += container.halted.eq(clears)
        m.d.sync += [self.done.eq(ends), clears.eq(ends | ~self.done & (clears | (fault != 0)))]
        with m.If(self.done | (self.error == 0)):
            m.d.sync += self.error.eq(Mux(self.done, 0, fault))
        return m

    def _play(
        self, m: Module, container: ClipContainer, queue: fifo.SyncFIFO, clears: Value, still: _End
    ) -> _End:
        """Put the player after the raster's queue, for a file that is a clip."""
        m.submodules.clips = ResetInserter(clears)(clips := Module())
        clips.submodules.vectors = vectors = Vectors(self._layout)
        clips.submodules.player = player = Player(self._layout)
        m.submodules.played = played = fifo.SyncFIFO(width=queue.width, depth=PLAYER_QUEUE)
        connect(m, container.motion, vectors.bytes)
        for source, names, sink in (
            (container, "picture opens more", vectors),
            (container, "picture frame", player),
            (vectors, "busy", container),
            (vectors, "vector", player),
            (player, "row column", vectors),
        ):
            m.d.comb += [getattr(sink, name).eq(getattr(source, name)) for name in names.split()]
        m.d.comb += [
            container.is_played.eq(player.done & (still.is_done | ~container.started)),
            player.residual.valid.eq(queue.r_rdy),
            player.residual.payload.eq(queue.r_data),
            played.w_en.eq(player.beats.valid),
            played.w_data.eq(player.beats.payload),
            played.r_en.eq(self.m_axis_tready),
            player.leaves.eq(played.r_rdy & self.m_axis_tready),
        ]
        with m.If(is_clip := container.is_clip):
            m.d.comb += queue.r_en.eq(player.residual.ready | clears)
        return _End(
            Mux(is_clip, played.r_rdy, still.valid),
            wire(m, Mux(is_clip, played.r_data, still.beat), "beat"),
            still.has_beats | played.r_rdy,
            is_clip | still.is_done,
            Mux(player.overreaches, Fault.TOO_LARGE, still.fault),
        )

    def _join(
        self,
        m: Module,
        container: Container,
        parser: Parser,
        lists: Lists,
        sequencer: Sequencer,
        raster: Raster,
    ) -> None:
        layout, job = self._layout, sequencer.job
        m.submodules.maps = maps = Maps(layout)
        m.submodules.details = details = Details(layout)
        m.submodules.doubler = doubler = Doubler(layout)
        for source, sink in (
            (parser.pushes, lists.pushes),
            (parser.flushes, lists.flushes),
            (parser.blocks, details.blocks),
            (doubler.pairs, raster.pairs),
        ):
            connect(m, source, sink)
        # Ports of one name are one wire.
        for source, names, sinks in (
            (container, "picture", (parser, sequencer, details, doubler, raster)),
            (container, "started", (parser, sequencer)),
            (container, "grade", (details,)),
            (parser, "parsed", (sequencer,)),
            (lists, "roomy", (parser,)),
            (lists, "heads link", (sequencer,)),
            (lists, "record", (maps, details)),
            (sequencer, "doubled", (parser,)),
            (sequencer, "heads_at cursor frees", (lists,)),
            (sequencer, "job", (maps, details, doubler)),
            (doubler, "stepping", (sequencer,)),
            (doubler, "samples", (maps,)),
            (raster, "has_room", (sequencer,)),
        ):
            for name in names.split():
                m.d.comb += [getattr(sink, name).eq(getattr(source, name)) for sink in sinks]
        for name in ("gives", "x", "details", "scales"):
            m.d.comb += getattr(details, f"map_{name}").eq(getattr(maps, name))
        graded = of_level(layout, job.stage, lambda n: min(max(n, 1), syntax.GRADED_LEVELS) - 1)
        is_shown = later(m, (job.stage == 1) & (job.y != 0)) & (job.plane == 0)
        m.d.comb += [
            container.grade_at.eq(Cat(later(m, graded, 3), job.plane)),
            maps.takes.eq(occupancy(m, sequencer.reads_map, 2)[-1]),
            details.takes.eq(occupancy(m, sequencer.reads_node, 2)[-1]),
            details.reads.eq(doubler.reads | sequencer.clears),
            details.read_at.eq(Mux(sequencer.clears, sequencer.clear_at, doubler.read_at)),
            doubler.details.eq(details.word),
            doubler.map_at.eq(maps.read_at),
            doubler.starts.eq(sequencer.doubles),
            sequencer.doubling.eq(doubler.busy),
            raster.reserves.eq(sequencer.doubles & is_shown),
        ]
