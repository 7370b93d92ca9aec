import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fuzz.parsers import AS_IT_IS, COMPARED, LIMIT, PARSERS, as_version_2, outcome_on, repaired
from pyramid_files import assert_as_the_reference, assert_plays_as_the_reference, roomy

import fernboard
from fernboard.formats.fern.container import HEADER, PROFILE, SIGNATURE
from fernboard_sim.pyramid import simulator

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
    """The parsers share their compiled kernels. `make fuzz` names the folder of its long runs."""
    return Path(os.environ.get("FERNBOARD_FUZZED") or tmp_path_factory.mktemp("fuzz"))


@pytest.mark.fuzz
@pytest.mark.parametrize("name", PARSERS)
def test_a_short_run_finds_new_paths_and_no_fault(name, folder):
    command = [sys.executable, RUN, name, folder, "-seed=1", "-runs=10000"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    first, *_, last = map(int, re.findall(r" cov: (\d+)", done.stderr))
    assert last > first > 100


def grown(folder, name):
    """Return the inputs that the fuzzer has kept, each as its first byte and a file."""
    inputs = [path.read_bytes() for path in sorted((folder / name).iterdir())]
    assert len(inputs) > 100, "the fuzzer must run first"
    return [(each[0], as_version_2(each[0], each[1:])) for each in inputs if each]


@pytest.mark.fuzz
@pytest.mark.parametrize("backend", ["opencl", "cuda"])
@pytest.mark.parametrize("name", ["pyramid", "motion"])
def test_the_grown_corpus_ends_on_a_gpu_as_it_does_on_cpu(name, backend, folder):
    kinds = set()
    for choice, data in grown(folder, name):
        expected = outcome_on("cpu", name, choice, data)
        np.testing.assert_equal(outcome_on(backend, name, choice, data), expected)
        kinds.add(isinstance(expected, str))
    assert kinds == {False, True}


def is_for_the_board(data, side):
    """Leave out what the host sees to: profiles, residuals, the index, and sizes past the limit."""
    if len(data) <= HEADER.size or not data.startswith(SIGNATURE):
        return True
    _, _, _, width, height, _ = HEADER.unpack(data[: HEADER.size])
    if max(width, height) > side or width * height > LIMIT["max_pixels"]:
        return False
    try:
        return data[HEADER.size] != PROFILE and not fernboard.info(data)["lossless"]
    except fernboard.FernError as error:
        return not re.search("residual|a plane|the planes|index|in its place", str(error))


@pytest.mark.fuzz
@pytest.mark.parametrize("name", ["pyramid", "motion"])
def test_the_grown_corpus_ends_on_the_board_as_it_does_on_the_host(name, folder):
    side = 400
    layout = roomy(side=side, motion_rows=(side + 20) * (name == "motion"))
    files = [data for _, data in grown(folder, name) if data and is_for_the_board(data, side)]
    files = [data for data in files if name == "motion" or data[10:11] != b"\1"]
    outcome = simulator.run(layout, files, 0).outcome
    if name == "motion":
        assert_plays_as_the_reference(files, outcome)
    else:
        assert_as_the_reference(files, layout, outcome)
    assert any(outcome.faults) and not all(outcome.faults)
