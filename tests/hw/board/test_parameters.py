import math
import subprocess
import sys

import pytest

from fernboard_hw.board import pacing
from fernboard_hw.board.parameters import PRESETS, ParameterError, configure


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"lanes": 0}, "lanes must be a whole number from 1 to 16, not 0"),
        ({"lanes": 17}, "lanes must be"),
        ({"k": 0}, "k must be"),
        ({"k": 2.0}, "k must be"),
        ({"k": True}, "k must be"),
        ({"banks": 3}, "banks must be a power of two from 1 to 32, not 3"),
        ({"ports": 3}, "ports must be 1 or 2"),
        ({"latency": 0}, "latency must be"),
        ({"queue": 0}, "queue must be"),
        ({"store_words": 1 << 40}, "store-words must be a power of two from 64 to 16,777,216"),
        ({"pipelining": "some"}, "pipelining must be none, stages or full"),
        ({"clock": 0}, "clock must be"),
        ({"clock": math.nan}, "clock must be"),
        ({"clock": 75e6}, "10,000 MHz"),
    ],
)
def test_a_senseless_parameter_is_refused_by_name(changes, message):
    with pytest.raises(ParameterError, match=message):
        configure("modern", **changes)


@pytest.mark.parametrize("fraction", [-0.1, 1, math.nan])
def test_back_pressure_that_would_never_end_is_refused(fraction):
    with pytest.raises(ParameterError):
        pacing.threshold(fraction)


def test_banks_and_the_queue_grow_unless_they_are_given():
    assert [configure("1987", lanes=lanes).banks for lanes in (1, 2, 4, 5)] == [1, 4, 4, 16]
    assert configure("modern", lanes=8, banks=2).banks == 2
    assert configure("modern", k=32, latency=32).queue == 68
    assert configure("modern", k=32, queue=5).queue == 5
    assert all(configure(name) == board for name, board in PRESETS.items())


def test_the_simulator_needs_no_amaranth():
    program = "import sys; sys.modules['amaranth'] = None; import fernboard_sim.study"
    subprocess.run([sys.executable, "-c", program], check=True)
