import clips
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.images.metrics import psnr


def scales_of(data):
    return record_of(fernboard.load(data)).tables[0][0]["scale"] / 16384


@pytest.mark.filterwarnings("ignore:the code does not converge")
@pytest.mark.parametrize("least, most", [(0, 0.5), (0.5, 2), (0.25, 0.3), (0, 1.3)])
def test_scales_keep_within_their_bounds_and_reach_them(camera, least, most):
    options = {"classic": True, "block": 4, "min_scale": least, "max_scale": most}
    scales = scales_of(fernboard.encode(camera[:128, 64:192], **options))
    assert (np.abs(scales).min(), np.abs(scales).max()) == pytest.approx((least, most), abs=1e-4)
    assert scales.min() < 0 < scales.max()


@pytest.mark.parametrize("sampling", ["average", "point"])
@pytest.mark.parametrize("scale", [-1.1, -0.9, 0, 0.5, 1, 1.2])
def test_a_fixed_scale_converges_just_if_it_is_below_one(camera, recwarn, scale, sampling):
    bounds = {"min_scale": scale, "max_scale": scale, "sampling": sampling}
    data = fernboard.encode(camera[:64, 96:160], classic=True, block=4, **bounds)
    facts = fernboard.analyze(data)
    assert scales_of(data) == pytest.approx(scale, abs=1e-4)
    assert facts["spectral_radius"] == pytest.approx(abs(scale), abs=1e-4)
    assert facts["converges"] == facts["contractive_fraction"] == (abs(scale) < 1) != len(recwarn)
    assert fernboard.decode(data, iterations=3).shape == (64, 64)


@pytest.mark.parametrize("sampling", ["average", "point"])
def test_the_encoder_recovers_a_code_only_with_the_sampling_that_made_it(camera, sampling):
    options = {"classic": True, "block": 4, "quality": 100, "max_scale": 0.75}
    fractal = fernboard.decode(
        fernboard.encode(camera[32:96, 96:160], sampling=sampling, **options)
    )
    errors = {}
    for each in ("average", "point"):
        data = fernboard.encode(fractal, sampling=each, **options)
        assert fernboard.info(data)["sampling"] == each
        errors[each] = psnr(fractal, fernboard.decode(data))
    assert errors.pop(sampling) > 50 and errors.popitem()[1] < 42


def test_a_clip_warns_once_of_a_frame_that_does_not_converge(camera):
    frames = [camera[n : n + 32, 100:132] for n in range(3)]
    with pytest.warns(RuntimeWarning, match="^frame 0: the code does not converge") as caught:
        data = clips.encoded(frames, classic=True, min_scale=1.5, max_scale=1.5, key_interval=2)
    assert len(caught) == 1 and len(clips.decoded(data, iterations=2)) == 3
    with pytest.raises(FernError, match="does not converge"):
        clips.decoded(data)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"max_scale": 2.1}, "max_scale must be from 0 to 2"),
        ({"min_scale": -0.5}, "min_scale must be from 0 to 2"),
        ({"max_scale": float("nan")}, "max_scale must be"),
        ({"min_scale": 1}, "min_scale must be at most max_scale"),
        ({"min_scale": 0.5, "bpp": 1}, "give bpp or min_scale"),
        ({"sampling": "nearest"}, "sampling must be average or point"),
    ],
)
def test_senseless_options_are_named(camera, options, cause):
    with pytest.raises(FernError, match=cause):
        fernboard.encode(camera, classic=True, **options)
