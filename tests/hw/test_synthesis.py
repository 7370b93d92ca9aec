import pytest

from fernboard_hw import synthesis
from fernboard_hw.board.parameters import BoardError, configure


def test_the_device_is_the_smallest_that_has_the_memory():
    assert synthesis.smallest_device(configure("modern")) == "85k"
    assert synthesis.smallest_device(configure("modern", codes="v2")) == "25k"
    assert (
        synthesis.smallest_device(configure("modern", codes="legacy", store_words=1 << 16)) == "45k"
    )
    assert (
        synthesis.smallest_device(configure("modern", codes="legacy", store_words=1 << 15)) == "25k"
    )
    with pytest.raises(BoardError, match="needs 274 memory blocks"):
        synthesis.smallest_device(configure("modern", codes="legacy", store_words=1 << 18))


def test_a_decoder_of_720p_in_colour_fits_the_largest_device():
    large = {"max_width": 1280, "max_height": 720, "held_kib": 64, "list_kiwords": 12}
    assert synthesis.smallest_device(configure("modern", codes="v2", **large)) == "85k"
