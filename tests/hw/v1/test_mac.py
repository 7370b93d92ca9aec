import itertools

import numpy as np
import pytest
from components import small, transfers, waveform

from fernboard_hw.v1.mac import Mac
from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import OFFSET_LIMIT, SAMPLE_LIMIT
from fernboard_kernels.v1.plan import Op

# No file has such scales, but a Plan may. The product of 8192 and an odd sample is a tie.
CASES = list(
    itertools.product(
        [-32768, -12345, 8192, 32767], [-SAMPLE_LIMIT, -1, 3, 7001], [-OFFSET_LIMIT, 5]
    )
)


@pytest.mark.parametrize(
    "pipelining, k", [("full", 1), ("full", 3), ("stages", 2), ("stages", 5), ("stages", 17)]
)
def test_results_are_the_arithmetics_and_come_after_k_and_one_cycles(pipelining, k):
    board = small(pipelining=pipelining, k=k)
    mac, clamp = Mac(board), (-9000, SAMPLE_LIMIT)
    inputs, expected = {}, {}
    for number, (scale, sample, offset) in enumerate(CASES):
        cycle = number * board.multiplier_interval
        terms = {"scale": scale, "offsets": [offset], "multiplies": 1}
        inputs[cycle] = [
            (mac.operands.payload, {"samples": [sample], "terms": terms}),
            (mac.operands.valid, 1),
        ]
        inputs[cycle + 1] = [(mac.operands.valid, 0)]
        product = arithmetic.multiply(scale, np.array(sample))
        expected[cycle + k + 1] = (arithmetic.accumulate(product, offset, clamp),)
    inputs[0].append((mac.mode.word, {"op": Op.ZOOM, "low": clamp[0], "high": clamp[1]}))
    rows = waveform(mac, inputs, [mac.results.valid, mac.results.payload[0]], cycle + k + 5)
    assert transfers(rows) == expected


@pytest.mark.parametrize(
    "op, flat, result",
    [(Op.ZOOM, 0, 100), (Op.ZOOM, 1, 5003), (Op.REDUCE, 0, 5003), (Op.CENTRE, 0, 4997)],
)
def test_only_mapped_samples_saturate_and_centre_subtracts(op, flat, result):
    mac = Mac(small())
    operands = {"samples": [5], "terms": {"scale": 8192, "offsets": [5000], "flat": flat}}
    mode = {"word": {"op": op, "high": 100}, "centres": op is Op.CENTRE}
    start = [(mac.operands.payload, operands), (mac.mode, mode)]
    assert waveform(mac, {0: start}, [mac.results.payload[0]], 3)[-1] == (result,)


@pytest.mark.parametrize("replaced, moved", [(98, 0), (102, 0), (97, 1), (103, 1)])
def test_a_sample_has_moved_if_it_changes_by_more_than_the_tolerance(replaced, moved):
    mac = Mac(small())
    operands = {"replaced": [replaced], "terms": {"offsets": [100], "active": [1]}}
    start = [(mac.operands.payload, operands), (mac.operands.valid, 1)]
    start += [(mac.mode.watches, 1), (mac.mode.word.tolerance, 2)]
    assert waveform(mac, {0: start}, [mac.moved], 5)[3:] == [(0,), (moved,)]
