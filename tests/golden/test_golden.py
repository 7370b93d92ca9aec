"""Files that every later fernboard must decode to the same pixels: of version 1, and in `v2/`.

Never change or remove one. A `hashes.json` has each one's options, and the SHA-256 of its frames'
pixels at three scales. The photographs are scikit-image's cat (Stefan van der Walt, CC0) and camera
(Lav Varshney, CC0).
"""

import hashlib
import json
import math
from pathlib import Path

import clips
import numpy as np
import pytest
import spec_decoder
import spec_motion
import spec_pyramid

import fernboard

FOLDER = Path(__file__).parent
GOLDEN = {
    folder + name: entry
    for folder in ("", "v2/")
    for name, entry in json.loads((FOLDER / folder / "hashes.json").read_text("utf-8")).items()
}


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
        level, data = -round(math.log2(float(scale))), (FOLDER / name).read_bytes()
        if not name.startswith("v2/"):
            assert digest(list(spec_decoder.frames(data, level))) == expected
        elif "clip" not in name:
            assert digest(spec_pyramid.decode(data, level)) == expected
        elif level == 0:  # other sizes of a clip are a decoder's own affair
            assert digest(np.array(list(spec_motion.frames(data)), np.uint8)) == expected


@pytest.mark.parametrize("name", GOLDEN)
def test_a_golden_file_keeps_its_facts(name):
    assert GOLDEN[name]["facts"].items() <= fernboard.info(FOLDER / name).items()


def test_every_golden_file_is_listed():
    paths = [*FOLDER.glob("*.fern"), *FOLDER.glob("v2/*.fern")]
    assert {path.relative_to(FOLDER).as_posix() for path in paths} == set(GOLDEN)
