import sys

import pytest

from fernboard_hw import external_tools
from fernboard_hw.board.parameters import BoardError


def test_a_tool_that_fails_is_reported_by_its_first_error(tmp_path):
    program = "print('hello'); print('ERROR: no room'); print('1 error'); raise SystemExit(3)"
    with pytest.raises(BoardError, match=r"^the placer failed: ERROR: no room$"):
        external_tools.run("the placer", [sys.executable, "-c", program], tmp_path)
