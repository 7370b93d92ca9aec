import clips
import codes
import numpy as np
import pytest
import spec_decoder
import spec_motion

import fernboard
from fernboard.diagnostics.stress_files import random_file


@pytest.mark.parametrize("style", ["wild", "worst"])
@pytest.mark.parametrize("kind", ["native", "classic", "point"])
def test_the_specification_decodes_random_files_alike(kind, style):
    for seed in range(8):
        data = random_file(seed, kind, style, (3 + 9 * seed, 50 - 7 * seed))
        level = [0, -1, 1, 7][seed % 4]
        expected = spec_decoder.decode(data, level)
        np.testing.assert_array_equal(fernboard.decode(data, scale=2.0**-level), expected)


@pytest.mark.parametrize("style", ["wild", "worst"])
def test_the_specification_decodes_random_lossless_files_alike(style):
    for seed, size in enumerate(
        [(1, 1), (1, 9), (9, 1), (7, 5), (8, 6), (16, 4), (17, 9), (35, 11)]
    ):
        data = codes.random_lossless(seed, style, size, 1 + seed % 4)
        np.testing.assert_array_equal(fernboard.decode(data), spec_decoder.decode(data))


@pytest.mark.parametrize(
    "options",
    [
        {"classic": True},
        {"classic": True, "min_scale": 0.1, "max_scale": 1.2},
    ],
)
def test_the_specification_decodes_the_encoders_files_alike(cat, options):
    data = fernboard.encode(cat, icc_profile=b"any bytes", **options)
    np.testing.assert_array_equal(fernboard.decode(data), spec_decoder.decode(data))


@pytest.mark.parametrize("style", ["calm", "wild", "worst"])
@pytest.mark.long
def test_the_specification_decodes_random_clips_alike(style):
    for seed in range(8):
        data = clips.random_clip(seed, style, (3 + 9 * seed, 50 - 7 * seed), keys="KCCCLCKC")
        level = [0, -1, 1, 3][seed % 4]
        expected = list(spec_decoder.frames(data, level))
        np.testing.assert_array_equal(clips.decoded(data, scale=2.0**-level), expected)


@pytest.mark.parametrize("options", [{}, {"lossless": True}])
def test_the_specification_decodes_the_encoders_clips_alike(cat, options):
    frames = clips.passing_square(cat[:20, :37], 3) + clips.panning(cat[:28, :45], 3)
    data = clips.encoded([frames[0], *frames], **options)
    np.testing.assert_array_equal(clips.decoded(data), list(spec_motion.frames(data)))


def test_the_specification_finds_a_clips_key_frames(cat):
    data = clips.encoded(
        clips.passing_square(cat[:41, :50], 18), key_interval=5, icc_profile=b"any"
    )
    starts = [start for start, _ in clips.frame_spans(data)]
    assert spec_decoder.index(data) == (18, {0: starts[0], 10: starts[10]})
