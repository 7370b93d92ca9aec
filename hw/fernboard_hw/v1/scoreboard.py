"""The scoreboard: what the orbit unit knows of its beats that are under way."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.board.games import SIDE_BITS, WINDOW
from fernboard_hw.logic import delayed, wire
from fernboard_hw.v1.register_file import RegisterFile


class Scoreboard(wiring.Component):
    """A beat counts from the cycle after it `starts` to the one in which it `retires`."""

    def __init__(self, tag: Any) -> None:
        self._shape = tag
        super().__init__(
            {
                "starts": In(1),
                "tag": In(tag),  # of the beat that may start
                "plots": In(1),  # it adds to a pixel
                "spot": In(2 * SIDE_BITS),  # which
                "moves": In(1),  # it starts, or is passed over
                "next_spot": In(2 * SIDE_BITS),  # what `spot` then becomes
                "answered": In(1),  # a result comes
                "retires": In(1),
                "awaited": Out(tag),  # of the beat whose result is next
                "collides": Out(1),  # a beat under way adds to the same pixel
                "empty": Out(1),
                "full": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        started, answered, retired = (
            Signal(range(2 * WINDOW)),
            Signal(range(WINDOW)),
            Signal(range(2 * WINDOW)),
        )
        for count, event in (
            (started, self.starts),
            (answered, self.answered),
            (retired, self.retires),
        ):
            with m.If(event):
                m.d.sync += count.eq(count + 1)
        # A free place is written in every cycle, so that no write waits for `starts`.
        tags = RegisterFile(m, "tags", self._shape, WINDOW)
        tags.write(~self.full, started[:-1], self.tag)
        # Spots are compared a move ahead, as the result decides the next move.
        matches, repeats = [], wire(m, self.next_spot == self.spot, "repeats")
        for number in range(WINDOW):
            held = Signal(name=f"held_{number}")
            with m.If(self.starts & (started[:-1] == number)):
                m.d.sync += held.eq(self.plots)
            with m.Elif(self.retires & (retired[:-1] == number)):
                m.d.sync += held.eq(0)
            is_same = delayed(m, self.spot, 1, f"spot_{number}", ~held) == self.next_spot
            matches.append(held & delayed(m, Mux(held, is_same, repeats), 1, "same", self.moves))
        m.d.comb += [
            self.awaited.eq(tags[answered]),
            self.collides.eq(self.plots & Cat(matches).any()),
            self.empty.eq(started == retired),
            self.full.eq(started == retired ^ WINDOW),
        ]
        return m
