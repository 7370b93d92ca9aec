import codes
import pytest
from boards import plan_of

import fernboard
from fernboard.diagnostics.stress_files import random_file
from fernboard_hw.board.parameters import BoardError, configure
from fernboard_hw.board.program import assemble


@pytest.mark.parametrize(
    "classic, method, words",
    [(False, "pyramid", "21,824"), (False, "iterate", "87,360"), (True, "iterate", "131,072")],
)
def test_a_store_that_is_too_small_is_refused_with_a_size_that_will_do(
    camera, classic, method, words
):
    data = fernboard.encode(camera, classic=True, effort=0) if classic else codes.golden("camera")
    plan = plan_of(data, method=method)
    with pytest.raises(BoardError, match=f"needs {words} words of frame store") as refusal:
        assemble(plan, configure("modern", store_words=16384))
    enough = int(str(refusal.value).split("--store-words ")[1])
    assemble(plan, configure("modern", store_words=enough))
    with pytest.raises(BoardError):
        assemble(plan, configure("modern", store_words=enough // 2))


def test_only_native_maps_need_the_offset_memory(camera):
    board = configure("modern", offset_words=2)
    assemble(plan_of(fernboard.encode(camera, classic=True, effort=0)), board)
    with pytest.raises(BoardError, match=r"words of offset memory.*--offset-words"):
        assemble(plan_of(codes.golden("camera")), board)


def test_one_refusal_names_all_that_is_lacking(camera):
    board = configure("modern", store_words=64, offset_words=2)
    with pytest.raises(BoardError, match=r"give --store-words 32768 --offset-words \d+$"):
        assemble(plan_of(codes.golden("camera")), board)


def test_what_no_board_can_hold_is_said_to_be_so():
    board = configure("modern")
    with pytest.raises(BoardError, match="no board can have so many"):
        assemble(plan_of(random_file(0, "native", "calm", (64, 64), 1), scale=256), board)
    with pytest.raises(BoardError, match="counts to 65,536"):
        assemble(plan_of(random_file(0, "native", "calm", (20_000, 1), 1), scale=4), board)
