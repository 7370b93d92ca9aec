"""The tiles' parser: takes rows of tiles as they are needed, and lists their nodes and maps."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out, connect, flipped

from fernboard_hw.board import code_rom
from fernboard_hw.board.layout import BLOCK_ROWS, LOW_BITS, MARK_ROWS, Fault, Layout
from fernboard_hw.board.states import BLOCKS, GAP, MASKS, NODES, PLACE, TURN, Parsing
from fernboard_hw.logic import occupancy, wire
from fernboard_hw.pyramid.lists import flush_layout, push_layout
from fernboard_hw.pyramid.sections import Sections
from fernboard_hw.pyramid.sweep import Sweep
from fernboard_hw.pyramid.symbols import Symbols
from fernboard_hw.pyramid.words import (
    BLOCK,
    BRANCH,
    TILE_WORD,
    Words,
    later,
    modulo,
    of_level,
    register,
    table,
)
from fernboard_hw.ram import Ram
from fernboard_hw.streams import unstalled
from fernboard_kernels.pyramid import code_tables, syntax


def block_layout(layout: Layout) -> StructLayout:
    return StructLayout({"at": layout.memories["blocks"].address_bits, "block": BLOCK})


def _small_table(code: Value | int) -> Value:
    """Return the first table of a code, numbered from the first mask's."""
    bits = code_rom.SMALL_ROOT_BITS
    return code_rom.SMALL_ROOTS | Value.cast(code) << bits | 1 << bits - 1


class Parser(wiring.Component):
    """Parses the finest stage's next row of tiles, after whatever that needs of coarser stages.

    A row of tiles waits until the one two above it has been `doubled`, and a symbol waits until the
    lists are `roomy`. Each plane of a tile is a sweep, and a walk over its branches for the masks
    and another for the nodes.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._words = layout, Words(layout)
        super().__init__(
            {
                "words": In(stream.Signature(TILE_WORD)),
                "picture": In(self._words.picture),
                "started": In(1),
                "doubled": In(self._words.rows),
                "parsed": Out(self._words.tile_rows),
                "pushes": Out(unstalled(push_layout(layout))),
                "flushes": Out(unstalled(flush_layout(layout))),
                "blocks": Out(unstalled(block_layout(layout))),
                "roomy": In(1),
                "starved": Out(1),  # it waits for room
                "fault": Out(3),
                "done": Out(1),
            }
        )
        self._state, self._tile = Signal(Parsing), register(self._words.tile, "tile")
        self._sections, self._symbols, self._sweep = (
            Sections(layout),
            Symbols(layout),
            Sweep(layout),
        )
        self._count = Signal(4)  # cycles of a state that takes several
        self._reads = register(2, "reads")  # what a walk reads, or which field of a map is due
        self._listed = register(9, "listed")  # branches

    def _go(self, m: Module, state: Value | Parsing) -> None:
        m.d.sync += [self._state.eq(state), self._count.eq(0)]

    def _is(self, m: Module, rule: Any) -> Value:
        """Return whether a rule holds of the tile's level."""
        return later(m, of_level(self._layout, self._tile.stage, rule))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sections = sections = self._sections
        m.submodules.symbols = symbols = self._symbols
        m.submodules.sweep = sweep = self._sweep
        connect(m, flipped(self.words), sections.arriving)
        connect(m, sections.words, symbols.words)
        m.d.comb += [sweep.picture.eq(self.picture), sweep.tile.eq(self._tile)]
        m.d.comb += self.done.eq(self._state == Parsing.DONE)
        m.d.sync += [self._count.eq(self._count + 1), self.starved.eq(0), self.pushes.valid.eq(0)]
        self._choose(m)
        self._tiles(m)
        self._walk(m)
        self._maps(m)
        self._nodes(m)
        self._blocks(m)
        with m.If(sections.overflows):
            m.d.sync += self.fault.eq(Fault.HELD_FULL)
        return m

    def _choose(self, m: Module) -> None:
        """Choose a row of tiles, and finish it."""
        layout, tile, picture, sections = self._layout, self._tile, self.picture, self._sections
        rings = Signal(ArrayLayout(4, layout.top + 2))
        above = later(m, self.parsed[(tile.stage + 1)[: len(tile.stage)]])
        doubled = later(m, self.doubled[tile.stage])[4:]
        has_parents = later(
            m, tile.is_top | (above > tile.row + 1 >> 1) | (above > tile.last_y[4:])
        )
        may_start = later(m, (doubled + 1 >= tile.row) & sections.begun)
        m.d.comb += [
            sections.level.eq(self._is(m, lambda level: max(level, 0))),
            sections.rewinds.eq(later(m, tile.row == 0)),
        ]
        is_last = later(m, tile.row == tile.last_y[3:])
        next_ring = later(m, modulo(tile.ring + 4, MARK_ROWS))
        # The first flush only clears what the last file may have left.
        row, is_real = Cat(self._count, tile.row), Signal()
        m.d.sync += [
            self.flushes.valid.eq(0),
            self.flushes.p.row.eq(self._count),
            self.flushes.p.keeps.eq(is_real & (row <= later(m, picture.last_y >> tile.stage))),
            self.flushes.p.at.eq(later(m, table(layout.head_starts, tile.stage)) + row[:5]),
        ]
        with m.Switch(self._state):
            with m.Case(Parsing.IDLE):
                m.d.sync += [self.flushes.valid.eq(1), tile.stage.eq(layout.finest)]
                with m.If(self.started):
                    self._go(m, Mux(picture.top == 0, Parsing.DONE, Parsing.LOOK))
            with m.Case(Parsing.LOOK):
                m.d.sync += [
                    tile.row.eq(self.parsed[tile.stage]),
                    tile.ring.eq(rings[tile.stage]),
                    tile.column.eq(0),
                    tile.last_x.eq(picture.last_x[1:] >> tile.stage),
                    tile.last_y.eq(picture.last_y[1:] >> tile.stage),
                    tile.is_top.eq(tile.stage == picture.top),
                    is_real.eq(1),
                ]
                self._go(m, Parsing.COMPARE)
            with m.Case(Parsing.COMPARE):
                self._go(m, Parsing.DECIDE)
            with m.Case(Parsing.DECIDE):
                self._go(m, Parsing.LOOK)
                with m.If(~has_parents):
                    m.d.sync += tile.stage.eq(tile.stage + 1)
                with m.Elif(may_start):
                    m.d.comb += sections.seeks.eq(1)
                    self._go(m, Parsing.OPEN)
            with m.Case(Parsing.FLUSH):
                m.d.sync += self.flushes.valid.eq(1)
                m.d.comb += sections.saves.eq(1)
                with m.If(self._count.all()):
                    m.d.sync += self.parsed[tile.stage].eq(tile.row + 1)
                    m.d.sync += rings[tile.stage].eq(next_ring)
                    self._go(m, Parsing.LOOK)
                    with m.If(tile.stage != layout.finest):
                        m.d.sync += tile.stage.eq(tile.stage - 1)
                    with m.Elif(is_last):
                        self._go(m, Parsing.DONE)

    def _tiles(self, m: Module) -> None:
        """Open a tile, sweep each of its planes, and close it."""
        tile, symbols, sweep = self._tile, self._symbols, self._sweep
        is_first, has_blocks = (self._is(m, lambda n, level=level: n == level) for level in (1, 4))
        varies = later(m, (tile.plane == 0) & self._varying().any())
        least = syntax.SEARCH_SIDE - 1
        sides = [
            later(m, last >> tile.stage) for last in (self.picture.last_x, self.picture.last_y)
        ]
        has_maps = self._is(m, lambda level: 1 <= level <= syntax.MAP_LEVELS)
        has_maps = later(m, has_maps & (sides[0] >= least) & (sides[1] >= least))
        is_rightmost = later(m, tile.column == tile.last_x[5:])
        with m.Switch(self._state):
            with m.Case(Parsing.OPEN):
                m.d.comb += symbols.opens.eq(1)
                m.d.sync += tile.plane.eq(0)
                self._go(m, Parsing.OPENING)
            with m.Case(Parsing.OPENING), m.If(~symbols.busy):
                self._go(m, Mux(symbols.blank & is_first, Parsing.CLOSE, Parsing.SWEEP))
            with m.Case(Parsing.SWEEP):
                m.d.comb += symbols.forgets.eq(1)
                m.d.sync += self._listed.eq(0)
                with m.If(self._count == 1):  # its addresses have settled by the time they count
                    m.d.comb += sweep.starts.eq(1)
                    self._go(m, Parsing.SWEEPING)
            with m.Case(Parsing.SWEEPING), m.If(~sweep.busy):
                m.d.sync += self._reads.eq(Mux(has_blocks & varies, BLOCKS, MASKS))
                is_empty = symbols.blank | (self._listed == 0)
                self._go(m, Mux(is_empty, Parsing.PLANE, Parsing.WALK))
            with m.Case(Parsing.PLANE):
                m.d.sync += self._reads.eq(GAP)
                self._go(m, Mux(has_maps & ~symbols.blank, Parsing.ASK, Parsing.CLOSE))
                with m.If(tile.plane + 1 != self.picture.planes):
                    m.d.sync += tile.plane.eq(tile.plane + 1)
                    self._go(m, Parsing.SWEEP)
            with m.Case(Parsing.CLOSE):
                with m.If(~symbols.fits):
                    m.d.sync += self.fault.eq(Fault.BAD_TILE)
                m.d.sync += tile.column.eq(tile.column + 1)
                self._go(m, Mux(is_rightmost, Parsing.FLUSH, Parsing.OPEN))

    def _varying(self) -> Value:
        """Return which fields of a block are stored."""
        flags, is_colour = list(self.picture.flags), self.picture.planes >= 3
        return Cat(flags[0].varies, *(each.varies & is_colour for each in flags[1:3]))

    def _walk(self, m: Module) -> None:
        """Ask for the symbols of each branch. The masks that are not 0 replace the list."""
        symbols, sweep, reads, listed = self._symbols, self._sweep, self._reads, self._listed
        m.submodules.branches = branches = Ram(self._layout.memories["branches"], BRANCH)
        at, kept, asked = register(9, "at"), register(9, "kept"), register(4, "asked")
        requests, branch = symbols.requests, later(m, branches.word)
        walking = self._state == Parsing.WALK
        moves = wire(m, requests.valid & requests.ready & requests.p.tag.last, "moves")
        fetching, fetched = Signal(), Signal()
        is_over = at == listed
        m.d.sync += [fetching.eq(walking & ~moves & ~is_over), fetched.eq(fetching & ~moves)]

        fields = later(m, Mux(reads == BLOCKS, self._varying(), 1))
        due = wire(m, Mux(reads == NODES, branch.mask, fields) & ~asked, "due")
        child = wire(m, Mux(due[:2].any(), ~due[0], Cat(~due[2], 1)), "child")
        siblings = Cat(branch.mask.bit_select(child ^ step, 1) for step in (1, 2))
        field = code_rom.MASK_CODES + Mux(child == 0, code_tables.COARSENESS, code_tables.GAIN)
        node_table = branch.codes[siblings] << code_rom.ROOT_BITS | 1 << code_rom.ROOT_BITS - 1
        small_table = _small_table(Mux(reads == MASKS, branch.mask, field))
        tag = requests.p.tag
        m.d.comb += [branches.read_at.eq(at), tag.branch.eq(branch), tag.child.eq(child)]
        m.d.comb += [tag.first.eq(asked == 0), tag.last.eq(due.matches(1, 2, 4, 8))]
        with m.If(walking):
            m.d.comb += [
                requests.valid.eq(fetched & self.roomy),
                requests.p.table.eq(Mux(reads == NODES, node_table, small_table)),
                requests.p.is_node.eq(reads == NODES),
            ]
            m.d.sync += self.starved.eq(~self.roomy)
            with m.If(moves):
                m.d.sync += [at.eq(at + 1), asked.eq(0)]
            with m.Elif(requests.valid & requests.ready):
                m.d.sync += asked.eq(asked | 1 << child)
            with m.If(is_over):
                self._go(m, Parsing.WALKED)
        with m.Else():
            m.d.sync += [at.eq(0), asked.eq(0)]
        with m.If((self._state == Parsing.WALKED) & ~symbols.busy):
            m.d.comb += symbols.forgets.eq(1)
            m.d.sync += reads.eq(reads + 1)
            self._go(m, Mux(reads == NODES, Parsing.PLANE, Parsing.WALK))
            with m.If(reads == MASKS):
                m.d.sync += listed.eq(kept)

        mask = symbols.symbol.lengths[0]
        with m.If(sweep.branches.valid):
            m.d.comb += [branches.write.eq(1), branches.write_at.eq(listed)]
            m.d.comb += branches.written.eq(sweep.branches.payload)
            m.d.sync += [listed.eq(listed + 1), kept.eq(0)]
        with m.Else():
            m.d.comb += [branches.write_at.eq(kept), branches.written.eq(symbols.tag.branch)]
            m.d.comb += branches.written.mask.eq(mask)
            is_walk = walking | (self._state == Parsing.WALKED)
            with m.If(is_walk & symbols.found & (reads == MASKS) & (mask != 0)):
                m.d.comb += branches.write.eq(1)
                m.d.sync += kept.eq(kept + 1)

    def _maps(self, m: Module) -> None:
        symbols, reads, push = self._symbols, self._reads, self.pushes
        number, turn = (
            register(8, "number"),
            register(6, "turn"),
        )  # the first range that may be next
        value = symbols.symbol.as_value()[:7]
        with m.Switch(self._state):
            with m.Case(Parsing.PLANE):
                m.d.sync += number.eq(0)
            with m.Case(Parsing.ASK):
                codes = [code_tables.GAP, code_tables.TURN, code_tables.PLACE]
                code = table([code_rom.MASK_CODES + each for each in codes], reads)
                m.d.comb += symbols.requests.valid.eq(self.roomy)
                m.d.comb += symbols.requests.p.table.eq(_small_table(code))
                m.d.sync += self.starved.eq(~self.roomy)
                with m.If(self.roomy):
                    self._go(m, Parsing.ANSWER)
            with m.Case(Parsing.ANSWER):
                with m.If(symbols.found & (reads == GAP)):
                    m.d.sync += number.eq(number + value)
                with m.If(symbols.found & (reads == TURN)):
                    m.d.sync += turn.eq(value)
                with m.If(~symbols.busy):
                    m.d.sync += reads.eq(reads + 1)
                    self._go(m, Mux(reads == PLACE, Parsing.PUSH, Parsing.ASK))
                    with m.If(number >= syntax.RANGES):
                        self._go(m, Parsing.CLOSE)
            with m.Case(Parsing.PUSH):
                m.d.sync += [
                    push.valid.eq(~self._count[0]),
                    push.p.list.eq(self._layout.planes),
                    push.p.row.eq(Cat(self._count[1:3], number[4:6])),
                    push.p.record.low.eq(Cat(turn, value)),
                    push.p.record.x.eq(Cat(number[:4], self._tile.column) << 2),
                    push.p.record.upper.eq(0),
                ]
                with m.If(self._count == 2 * syntax.RANGE - 1):
                    m.d.sync += [number.eq(number + 1), reads.eq(GAP)]
                    self._go(m, Parsing.ASK)

    def _nodes(self, m: Module) -> None:
        """Push each node that has a detail, and mark its cell."""
        symbols, push, cells = self._symbols, self.pushes, self._sweep.cells
        tag, lengths = later(m, symbols.tag), list(symbols.symbol.lengths)
        has_details = later(m, Cat(lengths).any())
        is_large = later(m, Cat(length > LOW_BITS for length in lengths).any())
        low = Cat(count.as_value()[: LOW_BITS + 1] for count in symbols.counts)
        upper = later(m, Cat(count.magnitude[LOW_BITS:] for count in symbols.counts))
        with m.If(symbols.counted):
            m.d.sync += [
                push.valid.eq(has_details),
                push.p.list.eq(self._tile.plane),
                push.p.row.eq(Cat(tag.child[1], tag.branch.y)),
                push.p.record.low.eq(low),
                push.p.record.x.eq(Cat(tag.child[0], tag.branch.x, self._tile.column)),
                push.p.record.upper.eq(0),
            ]
        with m.If(occupancy(m, symbols.counted & is_large, 1)):
            m.d.sync += [push.valid.eq(1), push.p.record.eq(upper), push.p.record.upper.eq(1)]

        branches = later(m, symbols.symbol.branches)
        activity = later(m, lengths[0] + lengths[1]) + later(
            m, lengths[2] + symbols.symbol.branches
        )
        mark = Cat(activity[:5], later(m, lengths[0] - lengths[1], 5), branches)
        for child, own in enumerate(cells.p.marks):
            with m.If(symbols.counted & ((tag.child == child) | tag.first)):
                m.d.sync += own.eq(Mux(tag.child == child, mark, 0))
        m.d.sync += cells.valid.eq(symbols.counted & tag.last)
        m.d.sync += cells.p.place.eq(Cat(tag.branch.x, tag.branch.y))

    def _blocks(self, m: Module) -> None:
        """Clear each block as the first plane is swept, and then give those that are stored."""
        symbols, visited, tile = self._symbols, self._sweep.visited, self._tile
        block, tag = register(BLOCK, "block"), symbols.tag
        is_walk = self._state.matches(Parsing.WALK, Parsing.WALKED)
        found = wire(m, symbols.found & is_walk & (self._reads == BLOCKS), "found")
        for number, field in enumerate([block.coarseness, *block.gains]):
            with m.If(self._state == Parsing.SWEEP):
                m.d.sync += field.eq(0)
            with m.Elif(found & (tag.child == number)):
                m.d.sync += field.eq(field + symbols.symbol.as_value()[:5])
        clears = visited.valid & (tile.plane == 0) & self._is(m, lambda level: level == 4)
        x, y = (
            later(m, Cat(Mux(found, tag.branch[axis], visited.payload[axis]), high))
            for axis, high in (("x", tile.column), ("y", tile.row))
        )
        rows = y[: BLOCK_ROWS.bit_length() - 1]
        m.d.comb += self.blocks.valid.eq(occupancy(m, clears | found & tag.last, 2)[-1])
        m.d.sync += self.blocks.p.at.eq(rows * self._layout.block_columns + x)
        m.d.sync += self.blocks.p.block.eq(block)
