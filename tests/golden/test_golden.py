"""Files of version 1, which every later fernboard must decode to the same pixels.

Never change or remove one. `hashes.json` has each one's options, and the SHA-256 of its frames'
pixels at three scales. They are from scikit-image's cat (Stefan van der Walt, CC0).
"""

import hashlib
import json
import math
from pathlib import Path

import clips
import numpy as np
import pytest
import spec_decoder

import fernboard

FOLDER = Path(__file__).parent
GOLDEN = json.loads((FOLDER / "hashes.json").read_text("utf-8"))


def digest(frames):
    return hashlib.sha256(np.ascontiguousarray(frames)).hexdigest()


@pytest.mark.parametrize("backend", ["cpu", "reference", "opencl", "cuda"])
@pytest.mark.parametrize("name", GOLDEN)
def test_a_golden_file_gives_its_pixels(name, backend):
    for scale, expected in GOLDEN[name]["pixels"].items():
        assert digest(clips.decoded(FOLDER / name, backend=backend, scale=float(scale))) == expected


@pytest.mark.parametrize("name", GOLDEN)
@pytest.mark.long
def test_the_specification_gives_the_same_pixels(name):
    for scale, expected in GOLDEN[name]["pixels"].items():
        level = -round(math.log2(float(scale)))
        assert digest(list(spec_decoder.frames((FOLDER / name).read_bytes(), level))) == expected


@pytest.mark.parametrize("name", GOLDEN)
def test_a_golden_file_keeps_its_facts(name):
    assert GOLDEN[name]["facts"].items() <= fernboard.info(FOLDER / name).items()


def test_every_golden_file_is_listed():
    assert {path.name for path in FOLDER.glob("*.fern")} == set(GOLDEN)
