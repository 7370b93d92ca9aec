"""Real processes in hard places. Each must end with the right picture, or with one clear line."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from notices import COMPILED
from PIL import Image

import fernboard

pytestmark = pytest.mark.system

DECODE = [sys.executable, "-m", "fernboard", "decode", "cat.fern"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


@pytest.fixture
def cold(monkeypatch):
    """Give new processes an empty cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    return Path("cache", "fernboard-kernels")


def is_right(name):
    return np.array_equal(Image.open(name), fernboard.decode("cat.fern", backend="reference"))


def decode(name, **options):
    done = subprocess.run([*DECODE, name], **PIPES, **options)
    return done.returncode, done.stderr


def test_two_processes_fill_the_cache_together_with_only_what_a_decode_needs(cold):
    processes = [subprocess.Popen([*DECODE, name], **PIPES) for name in ("a.png", "b.png")]
    assert [each.communicate()[1] for each in processes] == [COMPILED] * 2
    assert decode("c.png") == (0, "")
    kernels = sorted(cold.iterdir())
    assert all(map(is_right, ("a.png", "b.png", "c.png")))
    names = [path.name.split(".")[-3] for path in kernels]
    assert names == ["_decode_some", "_find_tiles", "run_steps"]
    kernels[1].write_bytes(kernels[1].read_bytes()[:-100])
    assert decode("d.png") == (0, COMPILED) and is_right("d.png")


def test_eight_threads_and_a_forked_child_decode_while_the_kernels_compile(cold):
    script = """
import faulthandler, os, signal, threading, time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import fernboard

data = Path("cat.fern").read_bytes()
decode, batch = fernboard.decode, fernboard.decode_batch
def work(number):
    results = [decode(data) for _ in range(50)] + list(batch([data] * 9))
    return {each.tobytes() for each in results}
with ThreadPoolExecutor(8) as pool:
    outcomes = pool.map(work, range(8))
    time.sleep(1)
    if not (child := os.fork()):
        faulthandler.register(signal.SIGALRM, chain=True)  # to say where it hangs, and end it
        signal.alarm(150)
        os._exit(work(0) != {decode(data, backend="reference").tobytes()})
    print(set.union(*outcomes) == {decode(data, backend="reference").tobytes()})
print(os.waitpid(child, 0)[1])
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=200) == b"True\n0\n"


def test_a_read_only_install_with_no_home_decodes(monkeypatch):
    # Modes do not stop root, so a file stands wherever a folder would be made.
    root, ignored = Path(fernboard.__file__).parents[2], shutil.ignore_patterns("__pycache__")
    for package in root.glob("[hks]*/fernboard*/"):
        shutil.copytree(package, package.name, ignore=ignored)
    for module in list(Path().rglob("__init__.py")):
        module.with_name("__pycache__").touch()
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(Path("cat.png").absolute()))
    before = set(Path().rglob("*"))
    status, error = decode("out.png")
    assert status == 0 and "could not be kept" in error and is_right("out.png")
    assert set(Path().rglob("*")) - before == {Path("out.png")}


def no_room():
    """Make every write past a file's first kilobyte fail, as on a full disk."""
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))


def test_a_full_disk_spoils_neither_the_output_nor_the_cache(cold):
    Path("out.png").write_text("the old one")
    before = set(Path().iterdir())
    assert decode("out.png", preexec_fn=no_room) == (1, "fernboard: out.png: File too large\n")
    assert Path("out.png").read_text() == "the old one"
    assert set(Path().iterdir()) - before == {cold.parent} and not list(cold.iterdir())


@pytest.mark.parametrize("words", [["encode", "cat.png"], ["decode", "cat.fern"]])
def test_a_full_standard_output_is_one_line(words):
    with Path("/dev/full").open("wb") as full:
        command = [sys.executable, "-m", "fernboard", *words, "-"]
        done = subprocess.run(command, **PIPES | {"stdout": full})
    assert (done.returncode, done.stderr.count("\n")) == (1, 1) and "No space" in done.stderr


@pytest.mark.parametrize("kernels", [0, 1])
def test_ctrl_c_during_a_compile_is_one_line_and_leaves_a_sound_cache(cold, kernels):
    with subprocess.Popen([*DECODE, "out.png"], **PIPES) as process:
        maps = Path(f"/proc/{process.pid}/maps")
        while "llvmlite" not in maps.read_text() or len(list(cold.glob("*.kernel"))) < kernels:
            assert process.poll() is None
            time.sleep(0.01)
        time.sleep(0.7 * kernels)
        os.kill(process.pid, signal.SIGINT)
        assert process.communicate()[1].strip() == "fernboard: interrupted"
    assert process.returncode == 130 and not Path("out.png").exists()
    assert decode("out.png") == (0, COMPILED) and is_right("out.png")


def test_a_plain_decode_imports_nothing_but_under_a_lock_that_a_fork_waits_for(cold):
    script = """
import sys
from pathlib import Path
from fernboard import decode, decode_batch
from fernboard.decoder import gpus
from fernboard_kernels.numba_internals import compiler_lock

def check(event, arguments):
    if event == "import" and not (compiler_lock().is_locked() or gpus._registry.lock._is_owned()):
        print(arguments[0])
sys.addaudithook(check)
data = Path("cat.fern").read_bytes()
for source in ("cat.fern", data, data):
    decode(source)
    decode_batch([source] * 9)
"""
    assert subprocess.check_output([sys.executable, "-c", script], timeout=200) == b""


@pytest.mark.parametrize("place", ["gpu/opencl.py", "symbol_address"])
def test_a_fork_does_not_catch_another_thread_in_an_import_or_in_llvm(place):
    script = """
import os, signal, sys, threading, time, traceback
from llvmlite.binding import ffi
import fernboard
from fernboard.decoder import gpus

begun, place = threading.Event(), sys.argv[1]
def dawdle(is_there):
    if is_there and not begun.is_set():
        begun.set()
        time.sleep(1)
sys.addaudithook(lambda event, code: dawdle(event == "exec" and place in repr(code)))
def in_llvm():
    dawdle(any(frame.f_code.co_name == place for frame, _ in traceback.walk_stack(None)))
ffi.register_lock_callback(in_llvm, bool)
decode = fernboard.decode
def work():
    gpus.listed("opencl")  # as `auto` does for a large job
    return [decode("cat.fern") for _ in range(3)]
threading.Thread(target=work).start()
assert begun.wait(100)
if not (child := os.fork()):
    signal.alarm(60)
    os._exit(len(work()))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
    assert subprocess.check_output([sys.executable, "-c", script, place], timeout=200) == b"3\n"


def test_ctrl_c_inside_an_exec_gives_the_usual_status():
    Path("sitecustomize.py").write_text("""
import sys
def interrupt(event, arguments):
    if event == "open" and "cat.fern" in str(arguments[0]):
        exec("import signal, time; signal.raise_signal(signal.SIGINT); time.sleep(9)")
sys.addaudithook(interrupt)
""")
    status, said = decode("out.png", env=os.environ | {"PYTHONPATH": "."})
    assert (status, said.strip()) == (130, "fernboard: interrupted")
