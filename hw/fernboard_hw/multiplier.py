"""The multiplier of every MAC: pipelined, or shift-and-add."""

from amaranth import Module, Mux, Signal, Value, signed

from fernboard_hw.board.parameters import Board
from fernboard_hw.logic import delayed, wire


def product(m: Module, board: Board, starts: Value, sample: Value, scale: Value) -> Signal:
    """Return the register that has a product of signed words k cycles after it `starts`.

    Unless the board is fully pipelined, no other may start sooner: this is then Horner's rule on k
    digits of the scale, of which the first has the sign.
    """
    if board.multiplier_interval == 1:
        return delayed(m, sample * scale, board.k, "product")
    bits = -(-len(scale) // board.k)
    whole = Signal(signed(bits * board.k))
    digits = Signal(len(whole), reset_less=True)  # those to come, from the top
    total = Signal(signed(len(sample) + len(scale)), name="product", reset_less=True)
    digit = wire(m, Mux(starts, whole[-bits:].as_signed(), digits[-bits:]), "digit")
    held = Mux(starts, sample, delayed(m, sample, 1, "sample", starts))
    m.d.comb += whole.eq(scale)
    m.d.sync += [
        digits.eq(Mux(starts, whole, digits) << bits),
        total.eq(Mux(starts, 0, total << bits) + held * digit),
    ]
    return total
