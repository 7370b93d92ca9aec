import re
import subprocess
import sys
from pathlib import Path

import pytest
from fuzz.parsers import AS_IT_IS, COMPARED, PARSERS, repaired

RUN = Path(__file__).with_name("run.py")


@pytest.mark.parametrize("name", PARSERS)
def test_the_fuzzer_starts_from_files_that_decode(name):
    check, seeds = PARSERS[name]
    files, choices = list(seeds())[::4], (6, 6 | COMPARED | AS_IT_IS)
    assert files and all(check(choice, data) for data in files for choice in choices)


@pytest.mark.parametrize("name", ["picture", "pyramid", "video", "motion", "model", "signal"])
def test_repair_mends_a_checksum_and_changes_nothing_else(name):
    for data in PARSERS[name][1]():
        assert repaired(data[:-1] + bytes([data[-1] ^ 1])) == data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")  # the parsers share their compiled kernels


@pytest.mark.fuzz
@pytest.mark.parametrize("name", PARSERS)
def test_a_short_run_finds_new_paths_and_no_fault(name, folder):
    command = [sys.executable, RUN, name, folder, "-seed=1", "-runs=10000"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    first, *_, last = map(int, re.findall(r" cov: (\d+)", done.stderr))
    assert last > first > 100
