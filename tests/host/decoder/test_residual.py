import io
import pickle
from pathlib import Path

import clips
import codes
import numpy as np
import pytest
import spec_decoder
import spec_pyramid
from PIL import Image

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.diagnostics.peers import pillow_bytes
from fernboard.formats.fern import frame_records
from fernboard.formats.fern.clip_records import Index
from fernboard.formats.fern.v1.frames import write_fern
from fernboard.images.metrics import psnr


@pytest.fixture(scope="module")
def rgba(cat):
    alpha = np.clip(np.add.outer(np.arange(100), np.arange(151)) * 3 - 200, 0, 255)
    return np.dstack([cat, alpha.astype(np.uint8)])


@pytest.fixture(scope="module")
def exact(rgba):
    return fernboard.encode(rgba, lossless=True)


@pytest.mark.parametrize("backend", ["auto", "cpu", "reference", "float", "opencl", "cuda"])
def test_every_backend_gives_the_pixels_back(exact, rgba, backend):
    np.testing.assert_array_equal(fernboard.decode(exact, backend=backend), rgba)
    lossy = fernboard.encode(rgba, effort=0)
    for _ in range(2):  # the second time, the lossy one has left a route
        batch = fernboard.decode_batch([lossy, exact, fernboard.load(exact)], backend=backend)
        np.testing.assert_array_equal(batch, [fernboard.decode(lossy, backend=backend), rgba, rgba])


@pytest.mark.parametrize("backend", ["opencl", "cuda"])
def test_a_picture_that_is_left_on_the_device_is_exact(exact, rgba, backend):
    options = {"backend": backend, "on_device": True}
    np.testing.assert_array_equal(fernboard.decode(exact, **options).get(), rgba)
    np.testing.assert_array_equal(fernboard.decode_batch([exact] * 2, **options).get(), [rgba] * 2)
    np.testing.assert_array_equal(next(fernboard.frames(exact, **options)).get(), rgba)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 3), (33, 47)])
def test_noise_flats_and_extremes_of_any_shape_come_back(shape, channels):
    rng, shape = np.random.default_rng(channels), (*shape, channels)
    for pixels in (
        rng.integers(0, 256, shape),
        rng.integers(0, 2, shape) * 255,
        np.full(shape, 77),
    ):
        decoded = fernboard.decode(fernboard.encode(pixels.astype(np.uint8), lossless=True))
        np.testing.assert_array_equal(decoded.reshape(shape), pixels)


def test_the_stored_size_is_exact_however_it_is_asked_for(exact, rgba):
    for options in ({"size": (151, 100)}, {"method": "iterate"}, {"deblock": True}, {"scale": 1.0}):
        np.testing.assert_array_equal(fernboard.decode(exact, **options), rgba)
    part = fernboard.decode(exact, region=(31, 7, 50, 60))
    np.testing.assert_array_equal(part, rgba[7:67, 31:81])
    assert part.flags.owndata
    code = pickle.loads(pickle.dumps(fernboard.load(exact)))
    np.testing.assert_array_equal(fernboard.decode(code), rgba)
    assert code.lossless and fernboard.info(exact)["lossless"]


def test_it_zooms_as_the_lossy_picture_that_it_holds_does(cat):
    exact = fernboard.encode(cat, lossless=True)
    (_, head), *sections, _ = codes.payloads(exact)
    lossy = codes.with_payloads(exact, [("H", b"\0" + head[1:]), *sections])
    for scale in (0.5, 1.5, 4):
        zoomed = fernboard.decode(exact, scale=scale)
        np.testing.assert_array_equal(zoomed, fernboard.decode(lossy, scale=scale))
    assert psnr(cat, np.asarray(Image.fromarray(zoomed).reduce(4))) > 28
    assert not fernboard.load(lossy).lossless and not fernboard.info(lossy)["lossless"]


def test_photographs_are_smaller_than_as_png(camera, cat):
    for pixels in (camera, cat):
        png = pillow_bytes(pixels, "PNG", optimize=True)
        assert len(fernboard.encode(pixels, lossless=True)) < len(png)


def test_the_specification_gives_the_pixels_back(rgba):
    part = rgba[20:50, 60:100]
    np.testing.assert_array_equal(spec_pyramid.decode(fernboard.encode(part, lossless=True)), part)


def test_pillow_saves_and_opens_it(rgba):
    np.testing.assert_array_equal(
        Image.open(io.BytesIO(pillow_bytes(rgba, "FERN", lossless=True))), rgba
    )


@pytest.mark.parametrize("backend", ["cpu", "reference", "opencl"])
def test_a_clip_comes_back_and_stores_a_repeated_frame_once(cat, backend):
    first, second = clips.passing_square(cat[:40, :50], 2)
    data = clips.encoded(frames := [first, first, second], lossless=True)
    assert clips.tags(data) == "KCK"
    np.testing.assert_array_equal(clips.decoded(data, backend=backend), frames)
    np.testing.assert_array_equal(fernboard.frames(data, backend=backend)[1], first)


@pytest.mark.parametrize("version", [1, 2])
def test_a_lossless_frame_cannot_be_changed(camera, version):
    data = clips.encoded([camera[:9, :9]], lossless=True)
    change, message = frame_records.predicted_frame(1, b"any"), "can only be repeated"
    if version == 1:
        data = (Path(clips.__file__).parent / "golden" / "clip-lossless.fern").read_bytes()
        change, message = (
            clips.changed_frame(1, [b"any"] * (data[5] & 7)),
            "not lossless can be changed",
        )
    start, end = clips.frame_spans(data)[0]
    index, records = Index(data[:start]), data[start:end] + change
    index.add(records)
    with pytest.raises(FernError, match=f"frame 1: .* {message}"):
        clips.decoded(data[:start] + records + index.record())


@pytest.mark.parametrize("other", [{"quality": 50}, {"bpp": 1}, {"classic": True}])
def test_it_goes_with_no_other_aim(camera, other):
    with pytest.raises(FernError, match=f"give lossless or {min(other)}, not both"):
        fernboard.encode(camera, lossless=True, **other)


def test_what_cannot_be_kept_exactly_is_refused(cat):
    deep = cat.astype(np.uint16) * 257
    sources = [
        deep,
        io.BytesIO(pillow_bytes(deep[..., 0], "PNG")),
        io.BytesIO(b"P6 151 100 65535\n" + deep.tobytes()),
        Image.fromarray(cat).convert("CMYK"),
    ]
    for source in sources:
        with pytest.raises(FernError, match="lossless keeps 8-bit"):
            fernboard.encode(source, lossless=True)


def test_a_few_bytes_that_claim_a_large_residual_are_refused():
    data = codes.golden("grey-large-blocks")
    *_, (_, _, frame) = spec_decoder.records(data)
    planes = [*spec_decoder.plane_bytes(frame, 1), bytes(60)]
    with pytest.raises(FernError, match="ends before"):
        fernboard.load(write_fern(record_of(fernboard.load(data)).layout, "native", planes))


def test_nonsense_under_a_valid_checksum_is_a_picture_or_an_error():
    rng, refused = np.random.default_rng(0), 0
    for seed in range(300):
        try:
            fernboard.decode(
                codes.nonsense(codes.random_lossless(seed % 6, "calm"), rng), max_pixels=10**5
            )
        except FernError:
            refused += 1
    assert 150 < refused < 300
