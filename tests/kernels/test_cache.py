import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import fernboard_kernels

pytestmark = pytest.mark.system

# The folder poses as the host's package: it has a kernel, and a constant that the kernel inlines.
SCRIPT = """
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
FROM = "from fernboard.constant import VALUE"


@pytest.fixture
def package(tmp_path):
    (package := tmp_path / "fernboard").mkdir()
    (package / "__init__.py").write_text("import fernboard_kernels")
    (package / "constant.py").write_text("VALUE = 1")
    (package / "trial.py").write_text(KERNEL)
    return package


def run(package, script=SCRIPT, **environment):
    time.sleep(0.02)  # an edit in the last tick of the clock counts as made under the program
    own = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = own | {"PYTHONDONTWRITEBYTECODE": "1", **environment}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


def test_the_cache_is_used_until_a_file_changes_however_the_kernel_reaches_it(package):
    ways = {
        "a": "from .a import VALUE as A",
        "b": "import fernboard.b; B = fernboard.b.VALUE",
        "c": "def late():\n    from fernboard import c\n    return c.VALUE\nC = late()",
        "d": "D = int(open('fernboard/d.txt').read()[-1])",
    }
    files = [package / f"{name}.{'txt' if name == 'd' else 'py'}" for name in ways]
    for file in files:
        file.write_text("VALUE = 1")
    imports = "\n".join([*ways.values(), "VALUE = A + B + C + D"])
    (package / "trial.py").write_text(KERNEL.replace(FROM, imports))
    assert run(package) == ["4", "0"]
    assert run(package) == ["4", "1"]
    for total, file in enumerate(files, 5):
        before = file.stat()
        file.write_text("VALUE = 2")  # with the same size, and then the same time
        os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert run(package) == [str(total), "0"]


def test_an_edit_to_a_package_below_the_kernels_own_is_seen(package):
    lower, ignored = package.with_name("fernboard_kernels"), shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(fernboard_kernels.__file__).parent, lower, ignore=ignored)
    (package / "constant.py").write_text("from fernboard_kernels.extra import VALUE")
    for value in "12":
        (lower / "extra.py").write_text(f"VALUE = {value}")
        assert run(package) == [value, "0"]


@pytest.mark.parametrize("edited", ["fernboard.constant", "fernboard.trial"])
def test_an_edit_under_a_running_program_leaves_no_stale_kernel(package, edited):
    edit = f"import {edited}; open('fernboard/constant.py', 'w').write('VALUE = 2')"
    assert run(package, edit + SCRIPT) == ["1", "0"]
    assert run(package) == ["2", "0"]


def test_an_edit_that_is_undone_leaves_no_stale_kernel(package):
    (package / "early.py").write_text(KERNEL.replace(FROM, "VALUE = 0"))
    edit = "from fernboard import early; early.answer()\n"
    edit += "open('fernboard/constant.py', 'w').write('VALUE = 2')"
    assert run(package, edit + SCRIPT) == ["2", "0"]
    (package / "constant.py").write_text("VALUE = 1")
    assert run(package) == ["1", "0"]


def test_a_kernel_outside_our_packages_is_never_kept(package):
    package.with_name("mine.py").write_text(KERNEL)
    script = SCRIPT.replace("fernboard.trial", "mine")
    assert run(package, script) == run(package, script) == ["1", "0"]


def test_kernels_that_share_a_name_are_kept_apart(package):
    twins = "\nfirst, answer = kernel(lambda: 7), kernel(lambda: 8)\nfirst()"
    (package / "trial.py").write_text(KERNEL + twins)
    assert run(package)[0] == run(package)[0] == "8"


def test_a_closure_that_its_repr_does_not_show_is_never_kept(package):
    closure = """
import os, numpy as np
def made(table):
    return kernel(lambda: table[5000])

answer = made(np.insert(np.zeros(9999, int), 5000, int(os.environ["MIDDLE"])))
"""
    (package / "trial.py").write_text(KERNEL + closure)
    assert [run(package, MIDDLE=middle) for middle in "12"] == [["1", "0"], ["2", "0"]]


def test_kernels_that_differ_only_in_their_closures_are_kept_apart(package):
    closures = """
def made(value):
    return kernel(lambda: value)

made(7)()
answer = made(8)
"""
    (package / "trial.py").write_text(KERNEL + closures)
    assert run(package) == ["8", "0"]
    assert run(package) == ["8", "1"]


def test_kernels_run_where_no_cache_can_be_written(package):
    blocked = package / "__pycache__"
    blocked.write_text("a file, so that not even root can make this folder")
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert run(package, **nowhere) == run(package, **nowhere) == ["1", "0"]


def test_a_kept_kernel_that_makes_arrays_loads_without_numbas_library(package):
    (package / "trial.py").write_text("""
import sys
import numpy as np
from fernboard_kernels.jit import allocating_kernel

made = allocating_kernel(lambda: np.arange(3))
assert made().tolist() == [0, 1, 2]
answer = lambda: "numba.np.arrayobj" in sys.modules
answer.stats = made.compiled.stats
""")
    assert run(package) == ["True", "0"]
    assert run(package) == ["False", "1"]


def test_a_kept_kernel_still_has_the_environments_that_it_uses(package):
    (package / "trial.py").write_text("""
from fernboard_kernels.jit import helper, kernel

@helper
def say(number):
    print(number)

@kernel
def answer():
    say(4)
    return 5
""")
    assert run(package) == ["4", "5", "0"]
    assert run(package) == ["4", "5", "1"]
