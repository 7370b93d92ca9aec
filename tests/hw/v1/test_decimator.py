import numpy as np
import pytest
from components import small, transfers, waveform

from fernboard_hw.v1.decimator import Decimator
from fernboard_kernels.arithmetic import SAMPLE_LIMIT, decimate

CELLS = [[1, 1, 0, 0], [-1, -1, 0, 0], [-1, -1, -1, 0], [SAMPLE_LIMIT] * 4, [-SAMPLE_LIMIT] * 4]


@pytest.mark.parametrize("arrivals", [[0b1111], [0b0101, 0b1010], [1, 2, 4, 8, 0]])
def test_the_mean_is_the_arithmetics_however_the_words_arrive(arrivals):
    decimator = Decimator(small())
    inputs, expected = {}, {}
    for cell in CELLS:
        for number, mask in enumerate(arrivals, 1):
            words = [word * (mask >> tap & 1) for tap, word in enumerate(cell)]
            given = {"words": [*words, 0], "last": number == len(arrivals)}
            inputs[len(inputs)] = [(decimator.words.payload, given)]
        expected[len(inputs)] = (decimate(np.reshape(cell, (2, 2))).item(),)
    inputs[0] += [(decimator.mode.averages, 1), (decimator.words.valid, 1)]
    outputs = [decimator.operands.valid, decimator.operands.p.samples[0]]
    assert transfers(waveform(decimator, inputs, outputs, len(inputs) + 1)) == expected
