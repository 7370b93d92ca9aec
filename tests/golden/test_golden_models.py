"""Files of the models, which every later fernboard must decode to the same result.

Never change or remove one. `expected.json` has the SHA-256 of each picture at two scales, and 16
evenly spaced samples of each signal at two lengths. All are from scikit-image's cat (Stefan van der
Walt, CC0).
"""

import hashlib
import json
from pathlib import Path

import pytest

import fernboard
from fernboard import options
from fernboard.models.pictures.mapped import TYPES
from fernboard.models.signals.stored import KINDS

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


def test_every_file_is_listed_and_every_model_has_one():
    assert {path.stem for path in FOLDER.glob("*.fern")} == {*PICTURES, *SIGNALS}
    assert {fernboard.load(FOLDER / f"{name}.fern")._contents.kind for name in SIGNALS} == {*KINDS}
    facts = [each["facts"] for each in PICTURES.values()]
    words = {each[key] for each in facts for key in ("model", "search", "basis", "quantiser")}
    assert words > {*options.PICTURE_MODELS, *options.DOMAIN_SEARCHES, *options.BASES, "lloyd-max"}
    assert {name for each in facts for name in each["types"]} > {each.name for each in TYPES}
