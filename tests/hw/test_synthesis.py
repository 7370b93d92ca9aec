import pytest

from fernboard_hw import synthesis
from fernboard_hw.board.parameters import BoardError, configure


def test_the_device_is_the_smallest_that_has_the_memory():
    assert synthesis.smallest_device(configure("modern")) == "85k"
    assert synthesis.smallest_device(configure("modern", store_words=1 << 16)) == "45k"
    assert synthesis.smallest_device(configure("modern", store_words=1 << 15)) == "25k"
    with pytest.raises(BoardError, match="needs 274 memory blocks"):
        synthesis.smallest_device(configure("modern", store_words=1 << 18))
