import os
import subprocess
import sys

# Two modules that pose as ours: a kernel, and a constant from another file that it inlines.
SCRIPT = """
import fernboard
fernboard.__path__.append(".")
from fernboard.trial import answer
print(answer(), sum(answer.stats.cache_hits.values()))
"""
KERNEL = """
from fernboard.constant import VALUE
from fernboard_kernels.jit import kernel

@kernel
def answer():
    return VALUE
"""


def run(folder, **environment):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", **environment}
    command = [sys.executable, "-c", SCRIPT]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_the_cache_is_used_until_an_imported_module_changes(tmp_path):
    (tmp_path / "trial.py").write_text(KERNEL)
    (tmp_path / "constant.py").write_text("VALUE = 1")
    assert run(tmp_path) == ["1", "0"]
    assert run(tmp_path) == ["1", "1"]
    (tmp_path / "constant.py").write_text("VALUE = 2")
    assert run(tmp_path) == ["2", "0"]


def test_kernels_that_differ_only_in_their_closures_are_kept_apart(tmp_path):
    (tmp_path / "constant.py").write_text("VALUE = 1")
    closures = """
def made(value):
    return kernel(lambda: value)

made(7)()
answer = made(8)
"""
    (tmp_path / "trial.py").write_text(KERNEL + closures)
    assert run(tmp_path) == ["8", "0"]
    assert run(tmp_path) == ["8", "1"]


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "trial.py").write_text(KERNEL)
    (tmp_path / "constant.py").write_text("VALUE = 1")
    blocked = tmp_path / "__pycache__"
    blocked.write_text("a file, so that not even root can make this folder")
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert run(tmp_path, **nowhere) == run(tmp_path, **nowhere) == ["1", "0"]


def test_a_kept_kernel_that_makes_arrays_loads_without_numbas_library(tmp_path):
    (tmp_path / "trial.py").write_text("""
import sys
import numpy as np
from fernboard_kernels.jit import allocating_kernel

made = allocating_kernel(lambda: np.arange(3))
assert made().tolist() == [0, 1, 2]
answer = lambda: "numba.np.arrayobj" in sys.modules
answer.stats = made.compiled.stats
""")
    assert run(tmp_path) == ["True", "0"]
    assert run(tmp_path) == ["False", "1"]


def test_a_kept_kernel_still_has_the_environments_that_it_uses(tmp_path):
    (tmp_path / "trial.py").write_text("""
from fernboard_kernels.jit import helper, kernel

@helper
def say(number):
    print(number)

@kernel
def answer():
    say(4)
    return 5
""")
    assert run(tmp_path) == ["4", "5", "0"]
    assert run(tmp_path) == ["4", "5", "1"]
