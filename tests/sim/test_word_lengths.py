import boards
import codes
import numpy as np
import pytest

from fernboard.diagnostics.stress_files import random_file
from fernboard_kernels.arithmetic import GREY_LEVEL, MID_GREY
from fernboard_kernels.v1 import reference
from fernboard_sim.word_lengths import Precision, ShortPyramid


def test_the_boards_own_words_give_the_samples_of_the_reference():
    for seed in range(16):
        plane = boards.random_plan(seed, 40).planes[0]
        actual = ShortPyramid(plane, Precision()).decode()
        np.testing.assert_array_equal(actual, reference.Pyramid(plane).decode())


# The paper's third iterate starts 21 20 16 17 10 8 13 12. The fourth halves the mean of each pair
# and adds 12, and is the first to have fractions.
@pytest.mark.parametrize(
    "precision, row",
    [
        (Precision(sample_bits=2), [22.25, 20.25, 16.5, 18.25]),
        (Precision(sample_bits=0), [23, 21, 17, 19]),  # 20.5 rounds to 21, and half that to 11
        (Precision(sample_bits=0, rounds=False), [22, 20, 16, 18]),
        (Precision(byte_store=True), [22, 20, 17, 18]),  # one rounding, not two
        (Precision(scale_bits=0, rounds=False), [76] * 4),  # 0.5 becomes 0, which leaves mid-grey
    ],
)
def test_baharavs_fourth_iterate_loses_what_each_arithmetic_should(precision, row):
    plane = boards.plan_of(codes.baharav(4), 1, "iterate", 4).planes[0]
    assert (ShortPyramid(plane, precision).decode()[0, :4] / GREY_LEVEL + MID_GREY).tolist() == row


@pytest.mark.parametrize("kind", ["native", "classic"])
def test_no_sample_has_more_bits_than_its_word(kind):
    plane = boards.plan_of(random_file(1, kind, "wild", (70, 70), 1), 2).planes[0]
    short = ShortPyramid(plane, Precision(sample_bits=3)).decode()
    assert not (short % 8).any() and (short % 16).any()
    stored = ShortPyramid(plane, Precision(byte_store=True)).decode() / GREY_LEVEL + MID_GREY
    assert (stored.min(), stored.max()) == (0, 255) and not (stored % 1).any()
