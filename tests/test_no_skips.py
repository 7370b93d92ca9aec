import os
import shutil
import subprocess
import sys
from pathlib import Path

TESTS = """
import pytest

def test_skips(): pytest.skip("no tool")

@pytest.mark.skipif(True, reason="no system")
def test_is_marked(): pass

def test_wants_the_corpus(corpus): pass
"""


def test_with_no_skips_set_only_a_missing_corpus_may_skip(tmp_path):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_some.py").write_text(TESTS)
    settings = {"FERNBOARD_NO_SKIPS": "1", "FERNBOARD_CORPUS": ""}
    environment = os.environ | settings | {"PYTHONPATH": str(Path(__file__).parent)}
    command = [sys.executable, "-m", "pytest", "-q"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "1 failed, 1 skipped, 1 error" in run.stdout
