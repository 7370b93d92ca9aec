"""The lists: what has been parsed and not yet used, as a chain of pages for each row and plane."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.layout import PAGE, SPARE_PAGES, Layout
from fernboard_hw.logic import wire
from fernboard_hw.pyramid.words import Words, after, later
from fernboard_hw.ram import Ram, registers
from fernboard_hw.streams import unstalled


def push_layout(layout: Layout) -> StructLayout:
    return StructLayout(
        {"list": range(layout.planes + 1), "row": 4, "record": Words(layout).record}
    )


def flush_layout(layout: Layout) -> StructLayout:
    return StructLayout({"row": 4, "keeps": 1, "at": layout.memories["heads"].address_bits})


class Lists(wiring.Component):
    """Takes a push a cycle, though two that each start a page must be a cycle apart.

    The heads for a row of tiles grow in registers, until `flushes` store them. A list is read
    from its head back: `heads` and `record` come two cycles after their addresses, and `link` one.
    `roomy` follows a page's being taken or freed by two cycles.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._words = layout, Words(layout)
        super().__init__(
            {
                "pushes": In(unstalled(push_layout(layout))),
                "flushes": In(unstalled(flush_layout(layout))),
                "roomy": Out(1),
                "heads_at": In(layout.memories["heads"].address_bits),
                "heads": Out(self._words.heads),
                "cursor": In(self._words.head),
                "record": Out(self._words.record),
                "link": Out(
                    layout.page_bits + 1
                ),  # the page before the cursor's, and if there is one
                "frees": In(1),  # the cursor's page
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, layout, push, flush = Module(), self._layout, self.pushes, self.flushes
        records, links, free, heads = rams = [
            Ram(layout.memories[name]) for name in ("records", "links", "free_pages", "heads")
        ]
        for name, ram in zip(("records", "links", "free", "heads"), rams, strict=True):
            m.submodules[name] = ram

        row, new = Mux(flush.valid, flush.p.row, push.p.row), Signal(self._words.head)
        growing = Signal(self._words.heads)
        for number, head in enumerate(growing):
            word, port = registers(m, f"growing_{number}", len(new.as_value()), 16, row, row)
            m.d.comb += [
                head.eq(word),
                port.data.eq(Mux(flush.valid, 0, new)),
                port.en.eq(flush.valid | push.valid & (push.p.list == number)),
            ]
        old = self._words.head(wire(m, growing[push.p.list].as_value(), "old"))
        is_new = wire(m, ~old.full | (old.place == PAGE - 1), "is_new")
        takes = wire(m, push.valid & is_new, "takes")

        # Pages are first taken in order, and then in the order that they were freed.
        first, last, reuses = Signal(layout.page_bits), Signal(layout.page_bits), Signal()
        spare = Signal(range(layout.pages + 1), init=layout.pages)
        with m.If(takes):
            m.d.sync += first.eq(after(first, layout.pages))
            m.d.sync += reuses.eq(reuses | (first == layout.pages - 1))
        with m.If(self.frees):
            m.d.sync += last.eq(after(last, layout.pages))
        freed, took = Signal(), Signal()
        m.d.sync += [freed.eq(self.frees), took.eq(takes), spare.eq(spare + freed - took)]
        m.d.comb += [
            self.roomy.eq(spare >= SPARE_PAGES),
            new.place.eq(Mux(old.full, old.place + 1, 0)),
            new.page.eq(Mux(is_new, Mux(reuses, free.word, first), old.page)),
            new.full.eq(1),
        ]

        pushed, at = Signal(), later(m, new)
        m.d.sync += pushed.eq(push.valid)
        for ram, write, write_at, written, read_at in (
            (records, pushed, at.as_value(), later(m, push.p.record), self.cursor.as_value()),
            (links, took, at.page, later(m, Cat(old.page, old.full)), self.cursor.page),
            (free, self.frees, last, self.cursor.page, first),
            (heads, flush.valid & flush.p.keeps, flush.p.at, growing, self.heads_at),
        ):
            m.d.comb += [ram.write.eq(write), ram.write_at.eq(write_at)]
            m.d.comb += [ram.written.eq(written), ram.read_at.eq(read_at)]
        m.d.comb += [
            self.link.eq(links.word),
            self.record.eq(later(m, records.word)),
            self.heads.eq(later(m, heads.word)),
        ]
        return m
