import numpy as np
import pytest

from fernboard.core import option_values
from fernboard_hw import runner, simulators
from fernboard_hw.board.parameters import BoardError
from fernboard_hw.runner import Outcome


def test_without_other_programs_amaranth_runs_the_rtl(monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert simulators.choose(None) == "amaranth"
    with pytest.raises(BoardError, match="needs iverilog and vvp"):
        simulators.choose("icarus")
    assert tuple(simulators.SIMULATORS) == option_values.RTL_SIMULATORS


@pytest.mark.parametrize(
    "grey, ends, message",
    [(1, [5, 10], "pass 1 ends in cycle 10"), (1, [5], "pass 1 never ends"), (2, [5, 9], "pixels")],
)
def test_any_difference_from_the_model_is_an_error(grey, ends, message):
    other = Outcome([np.full((1, 1), grey)], ends)
    with pytest.raises(BoardError, match=message):
        runner.verify(lambda *_: other, None, 0, Outcome([np.ones((1, 1))], [5, 9]))
