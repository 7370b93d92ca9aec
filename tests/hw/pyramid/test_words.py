import math

import pytest
from amaranth import Module, Signal, signed
from components import waveform

from fernboard_hw.pyramid.words import clamped, plus_rounded, times


def results(function, shape, values):
    m, given, result = Module(), Signal(shape), Signal(signed(32))
    m.d.comb += result.eq(function(given))
    inputs = {cycle: [(given, value)] for cycle, value in enumerate(values)}
    return [row[0] for row in waveform(m, inputs, [result], len(values))]


@pytest.mark.parametrize("bits, limit", [(15, 12288), (9, 192)])
def test_a_clamp_holds_a_sample_to_192_grey_levels(bits, limit):
    edges = (0, limit, -limit, 2 * limit, -2 * limit, limit * 4 // 3, -limit * 4 // 3, 50 * limit)
    values = [edge + step for edge in edges for step in (-1, 0, 1)]
    held = [min(max(value, -limit), limit) for value in values]
    assert results(lambda value: clamped(value, bits), signed(22), values) == held


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rounded_term_has_its_ties_go_up(sign):
    values = range(-20, 21)
    sums = [3 + sign * math.floor(value / 8 + 0.5) for value in values]
    assert results(lambda value: plus_rounded(3, value, 3, sign), signed(8), values) == sums


@pytest.mark.parametrize("factor", [1, 3, 10, 30, 40])
def test_a_constant_factor_needs_no_multiplier(factor):
    values = [0, 1, 77, 255]
    assert results(lambda value: times(value, factor), 8, values) == [factor * n for n in values]
