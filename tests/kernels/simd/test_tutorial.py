import os
import re
import subprocess
import sys
from pathlib import Path

TUTORIAL = (Path(__file__).parents[3] / "docs/simd.md").read_text("utf-8")


def test_the_tutorial_runs_within_bounds_and_its_checks_can_fail(tmp_path):
    (program,) = re.findall(r"```python\n(.*?)```", TUTORIAL, re.DOTALL)
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    for text, last_line in (
        (program, ""),
        (program.replace("sums > 255", "sums >= 255"), "AssertionError"),
    ):
        (script := tmp_path / "tutorial.py").write_text(text)
        run = subprocess.run(
            [sys.executable, script], env=environment, capture_output=True, text=True
        )
        assert run.stderr.strip().rpartition("\n")[2] == last_line
