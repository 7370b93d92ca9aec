import pytest

from fernboard_hw.board.memories import Memory


@pytest.mark.parametrize(
    "words, bits, pieces, blocks",
    [
        (1024, 18, [1024], 1),
        (1024, 19, [1024], 2),
        (64, 14, [64], 0),
        (2130, 44, [2048, 82], 5),
        (16384 + 512, 30, [16384, 512], 31),
    ],
)
def test_a_memory_is_cut_where_that_saves_blocks(words, bits, pieces, blocks):
    memory = Memory(words, bits)
    assert ([piece.words for piece in memory.pieces], memory.blocks) == (pieces, blocks)
