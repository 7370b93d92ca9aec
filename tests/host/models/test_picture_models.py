"""The models of pictures, as their users meet them."""

import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import fernboard
from fernboard import FernError
from fernboard.core import option_values
from fernboard.core.code import Layout, record_of
from fernboard.core.option_values import ADAPTIVE, FIXED, ORTHONORMAL, PICTURE_MODELS
from fernboard.formats.fern.v1.frames import write_fern
from fernboard.images.metrics import psnr
from fernboard.models.pictures.model_file import write_plane

EVERY = [
    *({"model": m, "search": s} for m in (FIXED, ADAPTIVE) for s in option_values.DOMAIN_SEARCHES),
    *({"model": m, "eventually_contractive": True} for m in (FIXED, ADAPTIVE)),
    *({"model": ORTHONORMAL, "basis": basis} for basis in option_values.BASES),
    *({"model": m, "quantiser": "lloyd-max"} for m in PICTURE_MODELS),
]


@pytest.fixture(scope="module")
def face(camera):
    return camera[30:105, 80:170]


@pytest.fixture(scope="module", params=PICTURE_MODELS)
def data(request, face):
    return fernboard.encode(face, model=request.param, quality=60, effort=0)


@pytest.mark.parametrize("settings", EVERY, ids=lambda each: " ".join(map(str, each.values())))
@pytest.mark.long
def test_a_model_survives_a_trip_through_a_file(settings, face):
    data = fernboard.encode(face, bpp=1, **settings)
    assert 0.95 <= 8 * len(data) / face.size <= 1
    assert psnr(face, fernboard.decode(data)) > 24
    assert settings.items() <= fernboard.info(data).items()
    code = pickle.loads(pickle.dumps(fernboard.load(data)))
    assert (
        write_fern(record_of(code).layout, code.kind, [*map(write_plane, record_of(code).planes)])
        == data
    )
    assert (fernboard.decode(code) == fernboard.decode(data)).all()


def test_the_fixed_model_uses_every_type(camera):
    data = fernboard.encode(camera, model=FIXED, domains=4, effort=0)
    names = "constant plane affine multiscale addressing sine 2-domain 3-domain 4-domain"
    assert [*fernboard.info(data)["types"]] == names.split()
    data = fernboard.encode(camera[:128, 64:192], model=FIXED, domains=1, effort=0)
    assert not any("domain" in name for name in fernboard.info(data)["types"])


@pytest.mark.parametrize("name, least", [("camera", 30.8), ("astronaut", 29.7)])
@pytest.mark.long
def test_the_adaptive_model_matches_mars(name, least, corpus):
    pixels = np.asarray(Image.open(corpus / "images" / f"{name}-512.png"))
    data = fernboard.encode(pixels, model=ADAPTIVE, bpp=0.5, effort=0)
    assert len(data) <= pixels.size / 16 and psnr(pixels, fernboard.decode(data)) >= least
    assert [*fernboard.info(data)["blocks"]] == ["4", "4x8", "8x4", "8", "8x16", "16x8", "16"]


@pytest.mark.parametrize("model", PICTURE_MODELS)
def test_quality_buys_a_better_picture(model, face):
    files = [fernboard.encode(face, model=model, quality=q, effort=0) for q in (0, 30, 60, 100)]
    assert (np.diff([len(each) for each in files]) > 0).all()
    assert (np.diff([psnr(face, fernboard.decode(each)) for each in files[:-1]]) > 0.5).all()


@pytest.mark.long
def test_a_high_budget_is_not_met_by_flattening_blocks(camera):
    camera = camera[:128, 64:192]
    files = (fernboard.encode(camera, model=ORTHONORMAL, bpp=bpp) for bpp in np.arange(2, 4, 0.4))
    assert (np.diff([psnr(camera, fernboard.decode(each)) for each in files]) > 0.5).all()


@pytest.mark.parametrize("settings", EVERY[:8:5] + EVERY[2:4] + EVERY[10:14])
@pytest.mark.long
def test_any_shape_of_picture_is_taken(settings):
    rng = np.random.default_rng(0)
    for shape, block in (((1, 1), 32), ((3, 70), 16), ((41, 2, 2), 8), ((9, 7, 4), 8)):
        for pixels in (np.full(shape, 201), rng.choice([0, 255], shape)):
            data = fernboard.encode(pixels.astype(np.uint8), block=block, quality=100, **settings)
            decoded = fernboard.decode(data)
            assert decoded.shape == shape
            assert pixels.std() or abs(decoded - pixels).max() <= 1


@pytest.mark.parametrize("model", PICTURE_MODELS)
def test_colour_alpha_and_a_profile_are_kept(model, cat):
    pixels = np.dstack([cat[20:61, 40:91], np.tile(np.arange(51) // 32 * 255, (41, 1))])
    data = fernboard.encode(pixels.astype(np.uint8), model=model, icc_profile=b"icc", effort=0)
    decoded = fernboard.decode(data)
    assert psnr(pixels[:, 32:, :3], decoded[:, 32:, :3]) > 24 and (decoded == pixels)[..., 3].all()
    assert fernboard.load(data).icc_profile == b"icc"
    for size in ((17, 13), (102, 82), (30, 90)):
        resized = Image.fromarray(decoded[..., :3]).resize(size, Image.Resampling.BOX)
        assert psnr(np.asarray(resized), fernboard.decode(data, size=size)[..., :3]) > 27


def test_zooming_in_adds_detail_and_averages_to_the_stored_size(data, face):
    large = fernboard.decode(data, scale=4)
    cells = large.reshape(len(face), 4, -1, 4)
    assert np.quantile(abs(cells.mean(axis=(1, 3)) - fernboard.decode(data)), 0.95) <= 1
    assert cells.std(axis=(1, 3)).mean() > 1
    assert (fernboard.decode(data, scale=4, region=(9, 5, 20, 30)) == large[5:35, 9:29]).all()


def test_iteration_converges_on_the_picture(data):
    final = fernboard.decode(data).astype(int)
    errors = [abs(fernboard.decode(data, iterations=n) - final).mean() for n in (0, 2, 6, 300)]
    assert errors[0] > errors[1] > errors[2] > errors[3] and errors[3] < 0.01


def test_every_way_to_decode_takes_a_model(data, face):
    native, pixels = fernboard.encode(face, effort=0), fernboard.decode(data, backend="float")
    usual = fernboard.decode(native)  # which leaves a route for this header
    assert (fernboard.decode(data) == pixels).all()
    assert (fernboard.decode_batch([native, data, fernboard.load(data)])[1:] == pixels).all()
    assert (fernboard.decode_batch([io.BytesIO(data), native]) == [pixels, usual]).all()
    assert (next(fernboard.frames(data)) == pixels).all()
    assert (np.asarray(Image.open(io.BytesIO(data))) == pixels).all()


def test_pillow_saves_a_model(face):
    Image.fromarray(face).save(stream := io.BytesIO(), "FERN", model=ORTHONORMAL, basis="search")
    assert stream.getvalue() == fernboard.encode(face, model=ORTHONORMAL, basis="search")


@pytest.mark.parametrize("name", ["cpu", "reference", "opencl", "cuda"])
def test_a_backend_that_cannot_run_a_model_says_so(name, data):
    for job in (
        fernboard.decode,
        fernboard.frames,
        lambda d, **o: fernboard.decode_batch([d], **o),
    ):
        with pytest.raises(FernError, match=f"the backend {name} cannot run the model vines-"):
            job(data, backend=name)


def test_auto_leaves_a_gpu_alone(data, stand_in):
    stand_in()
    pixels = fernboard.decode(data, backend="float")
    assert (fernboard.decode(data) == pixels).all() and (
        next(fernboard.frames(data)) == pixels
    ).all()
    assert (fernboard.decode_batch([data, data]) == pixels).all()
    with pytest.raises(FernError, match="a GPU cannot run"):
        fernboard.decode(data, on_device=True)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"deblock": True}, "no filter"),
        ({"scale": 2, "method": "iterate"}, "only up to its stored size"),
        ({"scale": 1 << 20, "region": (0, 0, 8, 8)}, "enlarged whole"),
        ({"scale": 2, "max_pixels": 10_000}, "past the limit"),
    ],
)
def test_a_decode_that_a_model_cannot_do_is_named(settings, message, data):
    with pytest.raises(FernError, match=message):
        fernboard.decode(data, **settings)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"model": "vines"}, "model must be one of"),
        ({"search": "classes"}, "search is only for the models"),
        ({"quantiser": "uniform"}, "only for a model"),
        ({"model": ADAPTIVE, "domains": 2}, "only for the model vines-fixed"),
        ({"model": FIXED, "basis": "search"}, "only for the model vines-orthonormal"),
        ({"model": ORTHONORMAL, "eventually_contractive": True}, "only for the models"),
        ({"model": FIXED, "domains": 5}, "from 1 to 4"),
        ({"model": ADAPTIVE, "block": 4}, "one of 8, 16, 32"),
        ({"model": FIXED, "lossless": True}, "not both"),
        ({"model": FIXED, "classic": True}, "not both"),
        *(({"model": model, "bpp": 0.01}, "smallest possible size") for model in PICTURE_MODELS),
    ],
)
def test_wrong_options_are_named(settings, message, face):
    with pytest.raises(FernError, match=message):
        fernboard.encode(face, **settings)


def test_a_picture_past_the_limit_is_refused_at_once():
    with pytest.raises(FernError, match="at most 16,777,216 pixels"):
        fernboard.encode(np.zeros((4097, 4096), np.uint8), model=FIXED)
    plane = write_plane(
        record_of(fernboard.load(fernboard.encode(np.eye(1, dtype=bool), model=FIXED))).planes[0]
    )
    for side, message in ((5000, "at most 16,777,216 pixels"), (4096, "ends before")):
        with pytest.raises(FernError, match=message):
            fernboard.load(write_fern(Layout(side, side, 1, False), FIXED, [plane]))


def test_the_domains_of_a_basis_count_against_the_limit_of_an_enlargement(face):
    data = fernboard.encode(face, model=ORTHONORMAL, quality=70)
    assert fernboard.info(data)["basis_domains"] * 16 * 16 << 12 > option_values.MAX_MODEL_LEVEL
    assert option_values.MAX_MODEL_LEVEL > 80 * 96 << 12  # so its canvas alone would pass
    with pytest.raises(FernError, match="64 times is past the limit"):
        fernboard.decode(data, scale=64)


def test_the_bytes_do_not_depend_on_the_threads(camera):
    one, two = (fernboard.encode(camera[:128], model=ADAPTIVE, effort=0, threads=n) for n in (1, 2))
    assert one == two


def test_a_native_decode_loads_no_model(face, tmp_path):
    (path := tmp_path / "native.fern").write_bytes(fernboard.encode(face, effort=0))
    script = "import sys, fernboard; fernboard.decode(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert (
        "fernboard.decoder.execution" in loaded.stdout and "fernboard.models" not in loaded.stdout
    )
