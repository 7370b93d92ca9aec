import re
from pathlib import Path

import fernboard

ROOT = Path(__file__).parent.parent


def test_kernels_import_nothing_of_the_host():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "kernels").rglob("*.py"))
    assert set(re.findall(r"(?:from|import) (fernboard\.?\w*)", sources)) == {"fernboard.kernels"}


def test_every_public_name_exists_and_is_in_the_manual():
    manual = (ROOT / "docs/usage.md").read_text("utf-8")
    for name in fernboard.__all__:
        assert getattr(fernboard, name).__doc__ and f"fernboard.{name}" in manual
