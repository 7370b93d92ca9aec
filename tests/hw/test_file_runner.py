import numpy as np
import pytest

from fernboard_hw import file_runner
from fernboard_hw.board.beats import Beats, Outcome
from fernboard_hw.board.layout import Fault
from fernboard_hw.board.parameters import BoardError

BEATS = Beats(np.array([5, 6]), np.array([2, 1]), np.array([1, 1]), np.zeros((2, 1, 3), np.uint8))
MODEL = Outcome(BEATS, [9], [Fault.NONE])


@pytest.mark.parametrize(
    "changes, message",
    [
        (
            {"beats": BEATS._replace(cycles=np.array([5, 7]))},
            "cycles are not the model's, from beat 1",
        ),
        ({"beats": BEATS._replace(data=BEATS.data + 1)}, "data are not the model's, from beat 0"),
        ({"beats": BEATS.first(1)}, "the RTL gives 1 beats"),
        ({"ends": [10]}, r"ends at \[10\]"),
        ({"faults": [Fault.CUT]}, "CUT"),
    ],
)
def test_any_difference_from_the_model_is_an_error(changes, message):
    with pytest.raises(BoardError, match=message):
        file_runner.verify(lambda *_: MODEL._replace(**changes), [], 0, MODEL)
