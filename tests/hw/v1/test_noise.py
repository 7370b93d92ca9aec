import numpy as np
from components import waveform

from fernboard_hw.v1.noise import Noise
from fernboard_kernels.chaos.game import NOISE_ROUNDS, noise


def test_a_draw_comes_after_a_cycle_for_each_round():
    unit, keys = Noise(), (0xBEEF, 0x1234)
    cases = np.random.default_rng(0).integers(0, (1 << 16, 4096, 32), (20, 3)).tolist()
    inputs = {
        n: list(zip((unit.team, unit.step, unit.orbit), case, strict=True))
        for n, case in enumerate(cases)
    }
    inputs[0].append((unit.keys, keys))
    rows = waveform(unit, inputs, [unit.draw], len(cases) + NOISE_ROUNDS)
    assert rows[NOISE_ROUNDS:] == [(noise(keys, *case),) for case in cases]
