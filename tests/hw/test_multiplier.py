import pytest
from amaranth import Module, Signal, signed
from components import small, waveform

from fernboard_hw.multiplier import product


@pytest.mark.parametrize("pipelining, k", [("full", 1), ("full", 3), ("stages", 3), ("none", 32)])
@pytest.mark.parametrize("a, b", [(-16384, -32), (12288, 31), (-1, 1), (77, -5)])
def test_a_product_comes_k_cycles_after_it_starts(pipelining, k, a, b):
    m, starts, sample, scale = Module(), Signal(), Signal(signed(15)), Signal(signed(6))
    result = product(m, small(pipelining=pipelining, k=k), starts, sample, scale)
    inputs = {1: [(starts, 1), (sample, a), (scale, b)], 2: [(starts, 0), (sample, 9), (scale, 9)]}
    assert waveform(m, inputs, [result], k + 2)[-1] == (a * b,)
