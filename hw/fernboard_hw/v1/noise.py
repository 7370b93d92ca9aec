"""The chaos game's random numbers: a pipeline of the generator's rounds."""

from typing import Any

from amaranth import Cat, Module, Mux, Value, signed
from amaranth.lib import wiring
from amaranth.lib.data import ArrayLayout
from amaranth.lib.wiring import In, Out

from fernboard_hw.logic import delayed
from fernboard_kernels.chaos.game import DRAW_BITS, FRESH_STEPS, NOISE_ROUNDS, TEAM_ORBITS, mix

DRAW = signed(DRAW_BITS)


class Noise(wiring.Component):
    """Gives `game.noise` of its inputs `NOISE_ROUNDS` cycles later. It takes some each cycle."""

    def __init__(self) -> None:
        super().__init__(
            {
                "keys": In(ArrayLayout(16, 2)),
                "team": In(16),
                "step": In(range(2 * FRESH_STEPS)),
                "orbit": In(range(TEAM_ORBITS)),
                "draw": Out(DRAW),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        low: Value = Cat(self.orbit, self.step[1:])
        high: Value = self.team
        for number in range(NOISE_ROUNDS):
            mixed = mix(low, high, self.keys[number & 1] ^ number)
            low, high = (
                delayed(m, half[:16], 1, f"{name}_{number}")
                for half, name in zip(mixed, ("low", "high"), strict=True)
            )
        odd = delayed(m, self.step[0], NOISE_ROUNDS, "odd")
        m.d.comb += self.draw.eq(Mux(odd, high, low)[1:])
        return m
