"""The frame store: banks of memory behind two arbiters. Beats are issued here."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.parameters import Board
from fernboard_hw.logic import delayed, occupancy, one_of
from fernboard_hw.ram import SampleRam
from fernboard_hw.streams import WORD, Layouts, unstalled
from fernboard_hw.v1.arbiter import Arbiter


class FrameStore(wiring.Component):
    """Reads and writes one word of each bank a cycle. With one port, a write keeps a read out.

    A word comes `latency` cycles after its read is granted. A beat is *issued* in the first cycle
    by which all its reads are granted, the write-back queue has room for its `targets`, and the
    multiplier will be free when its words get there. From then on nothing stalls it. On a serial
    board no read starts until the decimator has taken the words before.
    """

    def __init__(self, board: Board) -> None:
        self._board, self._layouts = board, Layouts(board)
        super().__init__(
            {
                "beats": In(stream.Signature(self._layouts.beat)),
                "targets": Out(stream.Signature(self._layouts.targets)),
                "words": Out(unstalled(self._layouts.words)),
                "writes": In(stream.Signature(self._layouts.writes)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, board = Module(), self._board
        beat = self.beats.payload
        m.submodules.reading = reading = self._arbiter(m, self.beats)
        m.submodules.writing = writing = self._arbiter(m, self.writes)
        m.d.comb += self.writes.ready.eq(writing.done)

        # Where nothing blocks a bank, the end of a beat's reads is known a cycle ahead. That keeps
        # the arbiter off the long path back through `ready`.
        is_held = occupancy(m, self.beats.valid & ~self.beats.ready, 1)
        foreseen = Mux(is_held, delayed(m, reading.nearly_done, 1, "foreseen"), ~beat.crowded)
        done = foreseen if board.ports == 2 and not board.serial else reading.done
        cooling = Signal(range(board.multiplier_interval))
        m.d.comb += [
            self.targets.payload.eq(beat.targets),
            self.targets.valid.eq(self.beats.valid & done & (cooling == 0)),
            self.beats.ready.eq(self.targets.valid & self.targets.ready),
        ]
        with m.If(self.beats.ready & beat.terms.multiplies):
            m.d.sync += cooling.eq(board.multiplier_interval - 1)
        with m.Elif(cooling != 0):
            m.d.sync += cooling.eq(cooling - 1)

        in_flight = occupancy(m, reading.granted.any() | self.beats.ready, board.latency)
        written = Cat(winners.any() for winners in writing.winners)
        blocked = written if board.ports == 1 else 0
        m.d.comb += reading.blocked.eq(Mux(in_flight.any() & board.serial, -1, blocked))

        # Of the latency, the memory has the first cycle, its output the second and its address
        # the third. The rest follow the crossbar.
        outputs = Array(
            self._bank(m, bank, reading.winners[bank], writing.winners[bank])
            for bank in range(board.banks)
        )
        inner = min(board.latency, 3)
        granted = delayed(m, reading.granted, inner, "granted")
        words = Signal(ArrayLayout(WORD, len(granted)))
        for request, bank in enumerate(delayed(m, reading.banks, inner, "banks")):
            m.d.comb += words[request].eq(Mux(granted[request], outputs[bank], 0))
        m.d.comb += [
            self.words.valid.eq(in_flight[-1]),
            self.words.p.words.eq(delayed(m, words, board.latency - inner, "words")),
            self.words.p.last.eq(delayed(m, self.beats.ready, board.latency, "last")),
            self.words.p.terms.eq(delayed(m, beat.terms, board.latency, "terms")),
        ]
        return m

    def _arbiter(self, m: Module, port: Any) -> Arbiter:
        arbiter = Arbiter(len(port.p.wanted), self._board.bank_bits)
        m.d.comb += [
            arbiter.wanted.eq(Mux(port.valid, port.p.wanted, 0)),
            arbiter.restart.eq(port.valid & port.ready),
        ]
        for bank, address in zip(arbiter.banks, port.p.addresses, strict=True):
            m.d.comb += bank.eq(address)
        return arbiter

    def _bank(self, m: Module, bank: int, reader: Value, writer: Value) -> Value:
        """Build a bank, given which read and which write have won it. Return what it reads."""
        board, write = self._board, self.writes.payload

        def chosen(winners: Value, values: Any, lowest: int, name: str) -> Any:
            value = one_of(
                [(won, each[lowest:]) for won, each in zip(winners, values, strict=True)]
            )
            return delayed(m, value, board.latency >= 3, f"{name}_{bank}")

        m.submodules[f"bank_{bank}"] = ram = SampleRam(
            self._layouts.address - board.bank_bits, board.lacking
        )
        store_at = chosen(writer, write.addresses, board.bank_bits, "store_at")
        load_at = chosen(reader, self.beats.p.addresses, board.bank_bits, "load_at")
        stores = occupancy(m, writer.any(), 1) if board.latency >= 3 else writer.any()
        if board.ports == 1:
            store_at = load_at = store_at | load_at
        m.d.comb += [
            ram.write.eq(stores),
            ram.write_at.eq(store_at),
            ram.written.eq(chosen(writer, write.samples, 0, "written")),
            ram.read_at.eq(load_at),
        ]
        return delayed(m, ram.word, board.latency >= 2, f"loaded_{bank}")
