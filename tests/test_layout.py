import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    "folder, may_import",
    [
        ("kernels", ("kernels",)),
        ("hw/board", ("kernels", "hw.board")),
        ("hw", ("kernels", "hw")),
        ("sim", ("kernels", "hw.board", "sim")),
    ],
)
def test_imports_go_only_one_way(folder, may_import):
    sources = "".join(path.read_text("utf-8") for path in (ROOT / folder).rglob("*.py"))
    modules = set(re.findall(r"(?:from|import) fernboard\.?([\w.]*)", sources))
    assert modules and all(module.startswith(may_import) for module in modules)


def test_of_the_host_only_the_command_line_imports_the_board():
    importers = {
        path.parent.name
        for path in (ROOT / "host").rglob("*.py")
        if re.search(r"fernboard(\.| import )(sim|hw)\b", path.read_text("utf-8"))
    }
    assert importers == {"cli"}
