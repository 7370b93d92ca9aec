import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.api.dispatch import Kind, decoder_for
from fernboard.core.decode_options import DecodeOptions


@pytest.fixture(scope="module")
def sources(camera):
    part = camera[:32, :32]
    return {
        "native": fernboard.encode(part),
        "lossless": fernboard.encode(part, lossless=True),
        "model": fernboard.encode(part, model="vines-fixed"),
        "signal": fernboard.fit(np.sin(np.arange(64.0))).data,
        "system": "builtin:fern",
    }


def test_each_kind_has_its_decoder_which_gives_what_decode_does(sources):
    kinds = {"signal": Kind.SIGNAL, "system": Kind.SYSTEM}
    for name, source in sources.items():
        decoder = decoder_for(pickle.loads(pickle.dumps(fernboard.load(source))))
        assert decoder.kind is kinds.get(name, Kind.PICTURE)
        expected = fernboard.decode(source, scale=0.5)
        np.testing.assert_array_equal(decoder.decode(DecodeOptions(0.5)), expected, strict=True)


def test_a_picture_has_a_plan_only_if_an_executor_needs_nothing_more(sources):
    def has_plan(name, scale):
        return decoder_for(fernboard.load(sources[name])).plan(DecodeOptions(scale)) is not None

    assert has_plan("native", 1) and has_plan("lossless", 2)
    assert not has_plan("lossless", 1) and not has_plan("model", 1)


def test_anything_else_is_refused_by_its_type():
    with pytest.raises(FernError, match="wanted bytes, a path, an open file or a Code, not int"):
        fernboard.decode(3)


def test_a_still_picture_loads_nothing_of_the_other_kinds(sources, tmp_path):
    (path := tmp_path / "still.fern").write_bytes(sources["native"])
    script = "import sys, fernboard; fernboard.decode(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, path], text=True)
    assert "fernboard.decoder.execution" in loaded
    assert not re.findall(r"fernboard\.(?:video|models|encoder|ifs\.|\S*clip)\S*", loaded)
    assert not re.findall(r"fernboard\.\S*(?:v1|playback|residual)\S*", loaded)
