"""Files of the models, which every later fernboard must decode to the same result.

Never change or remove one. `expected.json` has the SHA-256 of each picture at two scales, and 16
evenly spaced samples of each signal at two lengths. All are from scikit-image's cat (Stefan van der
Walt, CC0).
"""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import spec_decoder
import spec_models

import fernboard
from fernboard.core import option_values
from fernboard.models.pictures.mapped import TYPES
from fernboard.models.signals.signal_file import KINDS

FOLDER = Path(__file__).parent / "models"
PICTURES, SIGNALS = json.loads((FOLDER / "expected.json").read_text("utf-8")).values()


@pytest.mark.parametrize("name", PICTURES)
def test_a_golden_picture_gives_its_pixels(name):
    path = FOLDER / f"{name}.fern"
    assert PICTURES[name]["facts"].items() <= fernboard.info(path).items()
    for scale, expected in PICTURES[name]["pixels"].items():
        assert hashlib.sha256(fernboard.decode(path, scale=int(scale))).hexdigest() == expected


@pytest.mark.parametrize("name", SIGNALS)
def test_a_golden_signal_gives_its_samples(name):
    path = FOLDER / f"{name}.fern"
    assert SIGNALS[name]["facts"].items() <= fernboard.info(path).items()
    for length, expected in SIGNALS[name]["samples"].items():
        samples = fernboard.decode(path, length=int(length))
        assert samples[:: int(length) // 16] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.long
def test_the_specification_gives_the_same_pixels(name):
    pixels = fernboard.decode(data := (FOLDER / f"{name}.fern").read_bytes())
    (height, width, *_), halved = pixels.shape, data[5] > 8
    ((*_, frame),), planes = spec_decoder.records(data), []
    for number, plane in enumerate(spec_decoder.plane_bytes(frame, 1)):
        size = (-(-side >> (halved and number in (1, 2))) for side in (width, height))
        planes.append(spec_models.plane(frame[0], plane, *size))
    difference = spec_decoder.merge(planes, halved) - pixels.astype(int)
    assert np.abs(difference).max() <= (len(planes) >= 3)  # its colours are in whole numbers


@pytest.mark.parametrize("name", SIGNALS)
def test_the_specification_gives_the_same_samples(name):
    ((*_, frame),) = spec_decoder.records(data := (FOLDER / f"{name}.fern").read_bytes())
    assert spec_models.signal(frame) == pytest.approx(fernboard.decode(data), abs=1e-5)


def test_every_file_is_listed_and_every_model_has_one():
    assert {path.stem for path in FOLDER.glob("*.fern")} == {*PICTURES, *SIGNALS}
    assert {fernboard.load(FOLDER / f"{name}.fern")._contents.kind for name in SIGNALS} == {*KINDS}
    facts = [each["facts"] for each in PICTURES.values()]
    words = {each[key] for each in facts for key in ("model", "search", "basis", "quantiser")}
    assert words > {
        *option_values.PICTURE_MODELS,
        *option_values.DOMAIN_SEARCHES,
        *option_values.BASES,
        "lloyd-max",
    }
    assert {name for each in facts for name in each["types"]} > {each.name for each in TYPES}
