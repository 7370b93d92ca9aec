"""The sequencer: chooses the next row of nodes, reads its lists, and has it doubled."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import MAP_DELAY, PAGE, SAMPLE_ROWS, Layout
from fernboard_hw.board.states import Working
from fernboard_hw.logic import wire
from fernboard_hw.pyramid.words import Words, after, count_down, later, of_level, table
from fernboard_kernels.pyramid import syntax


class Sequencer(wiring.Component):
    """Takes the next row of stage 1, after whatever rows of coarser stages that needs.

    A stage gets samples only when it lacks some, which is what bounds its ring. Each plane of a row
    has its nodes read, and the first its maps, one record at a time at a fixed pace. The doubler
    starts when the last of them is stored.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._words = layout, Words(layout)
        super().__init__(
            {
                "picture": In(self._words.picture),
                "started": In(1),
                "parsed": In(self._words.tile_rows),
                "doubled": Out(self._words.rows),
                "job": Out(self._words.job),
                "heads_at": Out(layout.memories["heads"].address_bits),
                "heads": In(self._words.heads),
                "cursor": Out(self._words.head),
                "link": In(layout.page_bits + 1),
                "clears": Out(1),  # this word of the row of details:
                "clear_at": Out(layout.memories["details"].address_bits),
                **dict.fromkeys(("reads_node", "reads_map", "frees", "doubles"), Out(1)),
                **dict.fromkeys(("stepping", "doubling", "has_room"), In(1)),
                "waiting": Out(1),  # for the parser
                "done": Out(1),
            }
        )
        self._state = Signal(Working)

    def elaborate(self, platform: Any) -> Module:
        m, job, picture, layout = Module(), self.job, self.picture, self._layout
        flags = picture.flags[job.plane]
        is_soft = later(m, of_level(layout, job.stage, lambda level: level <= 1))
        is_upscaled = later(m, of_level(layout, job.stage, lambda level: level <= 0))
        m.d.comb += job.smooth.eq(~flags.sharp | is_upscaled | flags.soft & is_soft)
        has_gains = later(m, of_level(layout, job.stage, lambda n: n < syntax.BLOCK_LEVEL))
        varies = Cat(each.varies for each in list(picture.flags)[1:3]).any()
        m.d.comb += job.lends.eq(
            later(m, varies & (picture.planes >= 3)) & has_gains & (job.plane == 0)
        )
        m.d.comb += self.done.eq(self._state == Working.DONE)
        m.d.comb += self.heads_at.eq(later(m, table(layout.head_starts, job.stage)) + job.y[:5])
        self._choose(m)
        self._work(m)
        return m

    def _choose(self, m: Module) -> None:
        layout, job, picture, state = self._layout, self.job, self.picture, self._state
        rings = Signal(ArrayLayout(5, layout.top + 2))
        # The stage above has made two rows for each of its own that it has taken, but the first.
        above = later(m, self.doubled[(job.stage + 1)[: len(job.stage)]])
        least = syntax.SEARCH_SIDE - 1
        may_have_maps = later(m, of_level(layout, job.stage, lambda n: 1 <= n <= syntax.MAP_LEVELS))
        has_maps = later(m, may_have_maps & (job.last_x >= least) & (job.last_y >= least))
        has_all = later(m, job.is_top | (above > job.last_y[1:] + 1))
        has_own = later(m, above > job.y[1:] + 1)
        reach = syntax.SEARCH_SIDE - syntax.LEAD + 1 >> 1
        has_patches = later(m, (above > (job.y[2:] << 1) + reach) & (above > least // 2 + 1))
        is_parsed = later(m, later(m, self.parsed[job.stage]) > job.y[4:])
        has_tiles = later(m, (job.stage >= layout.finest) & (job.stage <= picture.top))
        m.d.sync += [job.finishes.eq(job.y > job.last_y), self.waiting.eq(0)]
        m.d.sync += job.stored.eq(has_tiles & (job.y <= job.last_y))
        with m.Switch(state):
            with m.Case(Working.IDLE), m.If(self.started):
                m.d.sync += [state.eq(Working.CLEAR), job.stage.eq(1)]
            with m.Case(Working.CLEAR):
                m.d.comb += self.clears.eq(1)
                m.d.sync += self.clear_at.eq(self.clear_at + 1)
                with m.If(self.clear_at == layout.memories["details"].words - 1):
                    m.d.sync += state.eq(Working.LOOK)
            with m.Case(Working.LOOK):
                m.d.sync += [
                    job.y.eq(self.doubled[job.stage]),
                    job.ring.eq(rings[job.stage]),
                    job.last_x.eq(picture.last_x >> job.stage),
                    job.last_y.eq(picture.last_y >> job.stage),
                    job.is_top.eq(job.stage >= picture.top),
                    job.plane.eq(0),
                    state.eq(Working.COMPARE),
                ]
            with m.Case(Working.COMPARE):
                m.d.sync += state.eq(Working.DECIDE)
            with m.Case(Working.DECIDE):
                with m.If(~has_all & ~Mux(has_maps, has_patches, has_own)):
                    m.d.sync += [job.stage.eq(job.stage + 1), state.eq(Working.LOOK)]
                with m.Elif(is_parsed | ~job.stored):
                    m.d.sync += state.eq(Working.OPEN)
                with m.Else():
                    m.d.sync += self.waiting.eq(1)
            with m.Case(Working.DOUBLING), m.If(~self.stepping):
                self._next(m, rings)

    def _next(self, m: Module, rings: Any) -> None:
        job, state = self.job, self._state
        with m.If(job.plane + 1 != self.picture.planes):
            m.d.sync += [job.plane.eq(job.plane + 1), state.eq(Working.OPEN)]
        with m.Else():
            m.d.sync += [self.doubled[job.stage].eq(job.y + 1), state.eq(Working.LOOK)]
            m.d.sync += rings[job.stage].eq(after(job.ring, SAMPLE_ROWS))
            with m.If(job.stage != 1):
                m.d.sync += job.stage.eq(job.stage - 1)
            with m.Elif(job.finishes):
                m.d.sync += state.eq(Working.DONE)

    def _work(self, m: Module) -> None:
        layout, job, state, cursor = self._layout, self.job, self._state, self.cursor
        of_maps, maps = Signal(), self.heads[layout.planes]
        # Maps add to what the nodes have stored, so they wait for that.
        intervals = [
            [interval(lends) for lends in (False, True)]
            for interval in (layout.node_interval, layout.map_interval)
        ]
        turns = [each - 1 for row in intervals for each in row]
        pauses = [each + layout.board.k - 1 for each in intervals[0]]
        drains = [
            each + layout.mac_delay + MAP_DELAY * is_map
            for is_map, row in enumerate(intervals)
            for each in row
        ]
        cooling, draining = Signal(range(max(turns + pauses) + 1)), Signal(range(max(drains) + 1))
        kind = later(m, Cat(job.lends, of_maps))
        count_down(m, cooling)
        count_down(m, draining)

        def close(pause: Value | int) -> None:
            m.d.sync += [state.eq(Working.DOUBLE), of_maps.eq(0)]
            with m.If(job.stored & (job.plane == 0) & ~of_maps & maps.full):
                m.d.sync += [state.eq(Working.OPEN), of_maps.eq(1), cooling.eq(pause)]

        head = self._words.head(wire(m, Mux(of_maps, maps, self.heads[job.plane]), "head"))
        has_room = self.has_room | ~later(m, (job.stage == 1) & (job.y != 0)) | (job.plane != 0)
        reads = Signal()
        m.d.comb += [self.reads_node.eq(reads & ~of_maps), self.reads_map.eq(reads & of_maps)]
        with m.Switch(state):
            with m.Case(Working.OPEN):
                m.d.sync += cursor.eq(head)
                with m.If(job.stored & head.full):
                    m.d.sync += state.eq(Working.LINK)
                with m.Else():
                    close(0)
            with m.Case(Working.LINK):
                m.d.sync += state.eq(Working.WALK)
            with m.Case(Working.WALK), m.If((cooling == 0) & ~(of_maps & self.doubling)):
                m.d.comb += reads.eq(1)
                m.d.sync += [cooling.eq(table(turns, kind)), draining.eq(table(drains, kind))]
                m.d.sync += cursor.place.eq(cursor.place - 1)
                with m.If(cursor.place == 0):
                    m.d.comb += self.frees.eq(1)
                    m.d.sync += [cursor.page.eq(self.link), cursor.place.eq(PAGE - 1)]
                    with m.If(~self.link[-1]):
                        close(table(pauses, kind[0]))
            with m.Case(Working.DOUBLE), m.If((draining == 0) & ~self.doubling & has_room):
                m.d.comb += self.doubles.eq(1)
                m.d.sync += state.eq(Working.DOUBLING)
