"""The symbol decoder: takes a tile's bits, and gives a symbol for each code that is requested."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout, StructLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board import code_rom
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.states import Decoding
from fernboard_hw.logic import occupancy, wire
from fernboard_hw.pyramid.words import COUNT, REQUEST, SYMBOL, TAG, later, register
from fernboard_hw.ram import rom
from fernboard_kernels.pyramid import syntax

_ENTRY = StructLayout({"value": syntax.SYMBOL_BITS, "taken": 4, "points": 1})
_CODE, _ESCAPE, _H, _V, _D = range(5)  # what the bits that are being taken are


class Symbols(wiring.Component):
    """Takes three cycles for each look-up, and two for each field of raw bits that needs its own.

    A `symbol` is `found` in the cycle after its last bits are taken. It and its `tag` stay for
    three cycles, and a node's `counts` are `counted` in the next. After `opens` it reads a tile's
    length, and is `busy` until it has the first bits. Past the tile's end it reads zeros.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        super().__init__(
            {
                "words": In(stream.Signature(16)),
                "requests": In(stream.Signature(REQUEST)),
                "opens": In(1),
                "forgets": In(1),  # the node that a repeat would repeat
                "busy": Out(1),
                "blank": Out(1),  # the tile is empty
                "fits": Out(1),  # the bits so far end in its last byte
                "found": Out(1),
                "symbol": Out(SYMBOL),
                "tag": Out(TAG),
                "counted": Out(1),
                "counts": Out(ArrayLayout(COUNT, 3)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, state = Module(), Signal(Decoding)
        window, offset = register(32, "window"), register(4, "offset")
        bits_left, words_left = register(signed(21), "bits_left"), register(16, "words_left")
        exhausted, primed = register(1, "exhausted"), register(1, "primed")
        request, part = register(REQUEST, "request"), register(range(5), "part")
        base, mask = register(syntax.SYMBOL_BITS, "base"), register(code_rom.ROOT_BITS, "mask")
        entry, peeked = register(_ENTRY, "entry"), register(16, "peeked")
        bands, slow = Signal(3), register(1, "slow")  # of the raw bits that were just taken

        peek = wire(m, window.bit_select(offset, 16), "peek")
        size, words = self._layout.memories["codes"], code_rom.entries()
        read = rom(m, "codes", size, words, base | peek[: len(mask)] & mask)
        supplied = wire(m, self.words.valid | exhausted, "supplied")
        moved = wire(m, offset + entry.taken, "moved")
        m.d.comb += self.fits.eq(bits_left[3:] == 0)
        m.d.sync += [self.found.eq(0), bands.eq(0)]

        def look_in(table: Value) -> None:
            ones = Cat(~table[:bit].any() for bit in range(len(mask)))
            m.d.sync += [base.eq(table & ~(ones | Const(0, len(base)))), mask.eq(ones)]
            m.d.sync += state.eq(Decoding.LOOK)

        def serve() -> None:
            m.d.comb += self.requests.ready.eq(1)
            m.d.sync += [request.eq(self.requests.payload), part.eq(_CODE)]
            look_in(self.requests.p.table)
            with m.If(~self.requests.valid):
                m.d.sync += state.eq(Decoding.IDLE)

        def finish() -> None:
            m.d.sync += [self.found.eq(1), self.tag.eq(request.tag)]
            serve()

        def raw(next_part: Value | int) -> None:
            m.d.sync += [part.eq(next_part), state.eq(Decoding.RAW)]

        def refill() -> None:
            m.d.comb += self.words.ready.eq(~exhausted)
            m.d.sync += [
                window.eq(Cat(window[16:], Mux(exhausted, 0, self.words.payload))),
                words_left.eq(words_left - 1),
                exhausted.eq(exhausted | (words_left == 1)),
            ]

        with m.Switch(state):
            with m.Case(Decoding.IDLE):
                serve()
                with m.If(self.opens):
                    m.d.sync += state.eq(Decoding.OPEN)
            with m.Case(Decoding.OPEN), m.If(self.words.valid):
                length = self.words.payload
                m.d.comb += self.words.ready.eq(1)
                m.d.sync += [bits_left.eq(length << 3), words_left.eq(length + 1 >> 1)]
                m.d.sync += [offset.eq(0), exhausted.eq(0), primed.eq(0)]
                m.d.sync += self.blank.eq(length == 0)
                m.d.sync += state.eq(Mux(length == 0, Decoding.IDLE, Decoding.PRIME))
            with m.Case(Decoding.PRIME), m.If(supplied):
                refill()
                m.d.sync += [primed.eq(1), state.eq(Mux(primed, Decoding.IDLE, Decoding.PRIME))]
            with m.Case(Decoding.LOOK):
                m.d.sync += [peeked.eq(peek), state.eq(Decoding.READ)]
            with m.Case(Decoding.RAW):
                length = self.symbol.lengths[(part - _H)[:2]]
                m.d.sync += entry.taken.eq(Mux(part == _ESCAPE, syntax.SYMBOL_BITS, length))
                m.d.sync += [peeked.eq(peek), state.eq(Decoding.TAKE)]
            with m.Case(Decoding.READ):
                m.d.sync += [entry.eq(read), state.eq(Decoding.TAKE)]
            with m.Case(Decoding.TAKE), m.If(supplied):
                m.d.sync += [offset.eq(moved), bits_left.eq(bits_left - entry.taken)]
                m.d.sync += slow.eq(part != _CODE)
                with m.If(moved[4]):
                    refill()
                with m.If(part == _ESCAPE):
                    for band, length in enumerate(SYMBOL(peeked[: SYMBOL.size]).lengths):
                        most = syntax.LONGEST_COUNT
                        m.d.sync += self.symbol.lengths[band].eq(Mux(length > most, most, length))
                    m.d.sync += self.symbol.branches.eq(peeked[SYMBOL.size - 1])
                    raw(_H)
                with m.Elif(part != _CODE):
                    m.d.sync += bands.eq(Cat(part == each for each in (_H, _V, _D)))
                    with m.If(part == _D):
                        finish()
                    with m.Else():
                        raw(part + 1)
                with m.Elif(entry.points):
                    look_in(entry.value)
                with m.Else():
                    with m.If(~request.is_node | (entry.value[:4] != code_rom.REPEAT)):
                        m.d.sync += [self.symbol.eq(entry.value & ~code_rom.SLOW), bands.eq(7)]
                    with m.If(entry.value & code_rom.SLOW):
                        raw(Mux(entry.value[:4] == code_rom.ESCAPE, _ESCAPE, _H))
                    with m.Else():
                        finish()
        with m.If(self.forgets):
            m.d.sync += self.symbol.eq(0)

        counting = occupancy(m, self.found & later(m, request.is_node), 3)
        m.d.comb += [
            self.counted.eq(counting[-1]),
            self.busy.eq((state != Decoding.IDLE) | self.found | counting.any()),
        ]
        self._count(m, later(m, peeked), entry.taken, bands, slow)
        return m

    def _count(self, m: Module, bits: Value, taken: Value, bands: Value, slow: Value) -> None:
        """Cut the raw bits into counts. Fields stay until they are replaced, as a repeat wants."""
        end, bands = later(m, taken), later(m, bands)
        bits = later(m, bits)
        for band in reversed(range(3)):
            length = self.symbol.lengths[band]
            end = wire(m, (end - length)[:4], f"start_{band}")
            field = register(syntax.LONGEST_COUNT, f"field_{band}")
            start = later(m, Mux(slow, 0, end))
            with m.If(bands[band]):
                m.d.sync += field.eq(bits >> start)
            whole = Cat(
                Mux(length > bit, field[bit] if bit < len(field) else 0, length == bit)[0]
                for bit in range(COUNT.size)
            )
            m.d.sync += self.counts[band].eq(whole)
