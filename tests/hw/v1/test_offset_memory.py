import pytest
from components import small, waveform

from fernboard_hw.v1.offset_memory import OffsetMemory


@pytest.mark.parametrize("latency", [1, 4])
def test_an_offset_comes_a_cycle_after_the_words_of_its_beat(latency):
    memory = OffsetMemory(small(latency=latency))
    inputs = {
        0: [(memory.writes.payload, {"slot": 5, "offset": -300}), (memory.writes.valid, 1)],
        1: [(memory.writes.valid, 0)],
        2: [(memory.slot, 5)],
        3: [(memory.slot, 6)],
    }
    rows = waveform(memory, inputs, [memory.offset], 10)
    assert {cycle: row for cycle, row in enumerate(rows) if any(row)} == {3 + latency: (-300,)}
