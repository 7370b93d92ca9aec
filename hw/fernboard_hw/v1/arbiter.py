"""The arbiter: shares the banks among a beat's reads, or among its writes."""

from typing import Any

from amaranth import Cat, Const, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.logic import at_least, wire


class Arbiter(wiring.Component):
    """In each cycle, gives each bank that is not `blocked` to the first request that wants it.

    The outputs follow the inputs within the cycle. A request is granted once, and then counts as
    served until a cycle with `restart`.
    """

    def __init__(self, requests: int, bank_bits: int) -> None:
        banks = 1 << bank_bits
        super().__init__(
            {
                "wanted": In(requests),
                "banks": In(ArrayLayout(bank_bits, requests)),  # which each request wants
                "blocked": In(banks),
                "restart": In(1),
                "winners": Out(ArrayLayout(requests, banks)),  # at most one bit for each bank
                "granted": Out(requests),
                "done": Out(1),  # nothing is left after this cycle
                "nearly_done": Out(1),  # or after the next, if no bank is blocked
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        served = Signal.like(self.wanted)
        waiting = wire(m, self.wanted & ~served, "waiting")
        losers = granted = crowded = Const(0)
        for bank, blocked in enumerate(self.blocked):
            rivals = wire(m, waiting & Cat(wish == bank for wish in self.banks), f"rivals_{bank}")
            earlier = Cat(rivals[:request].any() for request in range(len(rivals)))
            lose = wire(m, rivals & (earlier | blocked.replicate(len(rivals))), f"losers_{bank}")
            m.d.comb += self.winners[bank].eq(rivals & ~lose)
            crowded |= at_least(rivals, 3)[-1]
            losers, granted = losers | lose, granted | self.winners[bank]
        m.d.comb += [self.granted.eq(granted), self.done.eq(~losers.any())]
        m.d.comb += self.nearly_done.eq(~crowded)
        m.d.sync += served.eq(served | self.granted)
        with m.If(self.restart):
            m.d.sync += served.eq(0)
        return m
