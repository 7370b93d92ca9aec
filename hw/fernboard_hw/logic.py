"""Small pieces of logic that the components are built from."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value


def is_any(op: Value, *ops: int) -> Value:
    return op.matches(*(int(each) for each in ops))


def wire(m: Module, value: Value, name: str) -> Signal:
    """Name a value. Amaranth would otherwise build its logic again for each use."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def delayed(m: Module, value: Any, cycles: int, name: str, enable: Value | int = 1) -> Any:
    """Return a value as it was some enabled cycles ago. A reset does not clear the registers."""
    for stage in range(cycles):
        register = Signal(value.shape(), name=f"{name}_{stage}", reset_less=True)
        with m.If(enable):
            m.d.sync += register.eq(value)
        value = register
    return value


def occupancy(m: Module, valid: Value, cycles: int, enable: Value | int = 1) -> Signal:
    """Return a bit for each register of such a delay: whether it holds anything."""
    bits = Signal(cycles, name="occupied")
    with m.If(enable):
        m.d.sync += bits.eq(bits << 1 | valid)
    return bits


def at_least(bits: Value, most: int) -> list[Value]:
    """Return whether at least 1, 2 and so on up to `most` of some bits are set."""
    if len(bits) == 1:
        return [bits, *[Const(0)] * (most - 1)]
    half = len(bits) // 2
    left, right = ([Const(1), *at_least(part, most)] for part in (bits[:half], bits[half:]))
    return [Cat(left[a] & right[n - a] for a in range(n + 1)).any() for n in range(1, most + 1)]


def one_of(choices: list[tuple[Value, Value]]) -> Value:
    """Return the value whose condition holds, or zero. At most one may hold."""
    if len(choices) == 1:
        return Mux(*choices[0], 0)
    return one_of(choices[::2]) | one_of(choices[1::2])
