"""DVI's line code, TMDS: ten bits for each byte, with few transitions and no lasting bias."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fernboard_hw.logic import delayed, wire
from fernboard_hw.pyramid.words import table

_CONTROLS = 0b1101010100, 0b0010101011, 0b0101010100, 0b1010101011


class Encoder(wiring.Component):
    """Gives a `symbol` two cycles later: of the `byte` while it `shows`, and else of `control`.

    The symbol's lowest bit is sent first.
    """

    def __init__(self) -> None:
        super().__init__({"byte": In(8), "control": In(2), "shows": In(1), "symbol": Out(10)})

    def elaborate(self, platform: Any) -> Module:
        m, byte = Module(), self.byte
        # Each bit is the XOR of those up to it, or their XNOR if that has fewer transitions.
        ones = wire(m, sum(byte), "ones")
        xors = wire(m, (ones < 4) | (ones == 4) & byte[0], "xors")
        chain = Cat(byte[: bit + 1].xor() ^ (~xors & bit % 2) for bit in range(8))
        chain, xors = delayed(m, chain, 1, "chain"), delayed(m, xors, 1, "xors")

        # They are inverted if that lowers the bias: half of the ones so far, less the zeros.
        bias, own = Signal(signed(5)), wire(m, sum(chain) - 4, "own")
        inverts = wire(m, Mux((bias == 0) | (own == 0), ~xors, bias[-1] == own[-1]), "inverts")
        with m.If(delayed(m, self.shows, 1, "shows")):
            m.d.sync += self.symbol.eq(Cat(chain ^ inverts.replicate(8), xors, inverts))
            m.d.sync += bias.eq(bias + Mux(inverts, xors - own, own + xors - 1))
        with m.Else():
            m.d.sync += self.symbol.eq(table(_CONTROLS, delayed(m, self.control, 1, "control")))
            m.d.sync += bias.eq(0)
        return m
