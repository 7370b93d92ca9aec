import copy
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
import routes
from PIL import Image, ImageFile, ImageSequence

import fernboard


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
def test_pillow_saves_and_opens_what_the_api_does(cat, tmp_path, mode):
    image = Image.fromarray(cat).convert(mode)
    image.save(tmp_path / "cat.FERN", bpp=1, effort=1)
    data = (tmp_path / "cat.FERN").read_bytes()
    assert data == fernboard.encode(np.asarray(image), bpp=1, effort=1)
    with Image.open(tmp_path / "cat.FERN") as opened:
        assert (opened.format, opened.mode, opened.size) == ("FERN", mode, image.size)
        np.testing.assert_array_equal(opened, fernboard.decode(data))


@pytest.mark.parametrize(
    "options, expected",
    [({}, b"own"), ({"icc_profile": b"new"}, b"new"), ({"icc_profile": None}, None)],
)
def test_the_profile_goes_through_pillow(cat, options, expected):
    image, stream = Image.fromarray(cat), io.BytesIO()
    image.info["icc_profile"] = b"own"
    image.save(stream, "FERN", effort=0, **options)
    assert Image.open(stream).info.get("icc_profile") == expected


def test_a_file_can_be_saved_over_itself(cat, tmp_path):
    Image.fromarray(cat).save(tmp_path / "cat.fern", quality=70)
    with Image.open(tmp_path / "cat.fern") as image:
        image.save(tmp_path / "cat.fern", quality=20)
    assert fernboard.decode(tmp_path / "cat.fern").shape == cat.shape


def test_a_damaged_file_raises_fern_error(cat, tmp_path):
    (tmp_path / "cut.fern").write_bytes(fernboard.encode(cat)[:-9])
    with pytest.raises(fernboard.FernError, match="cut short"):
        Image.open(tmp_path / "cut.fern")


def test_importing_the_package_registers_the_format_and_loads_nothing_heavy():
    script = """
import sys, fernboard.cli
from PIL import Image
print(Image.EXTENSION[".fern"], {"numpy", "numba"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "FERN set()\n"


def frames_of(data):
    return [np.array(frame) for frame in ImageSequence.Iterator(Image.open(io.BytesIO(data)))]


RAMP = routes.ramp()
FRAMES = [np.roll(RAMP, 9 * n, 1) for n in range(3)]


def clip(format="FERN", **options):
    first, *rest = map(Image.fromarray, FRAMES)
    return routes.saved(first, format, append_images=rest, lossless=True, **options)


@pytest.mark.parametrize("data", [clip, lambda: routes.saved(RAMP, "FERN")], ids=["clip", "still"])
def test_a_file_cut_anywhere_raises_an_error_that_is_pillows_and_ours(data):
    for length in range(4, len(data := data()), 37):
        for use in (frames_of, lambda cut: Image.open(io.BytesIO(cut)).verify()):
            with pytest.raises(OSError) as caught:
                use(data[:length])
            assert isinstance(caught.value, fernboard.FernError)


@pytest.mark.parametrize("step", [1, 64, 1 << 20])
@pytest.mark.parametrize("data", [clip, lambda: routes.saved(RAMP, "FERN", lossless=True)])
def test_the_parser_takes_a_file_in_pieces(data, step):
    parser, data = ImageFile.Parser(), data()
    for at in range(0, len(data), step):
        parser.feed(data[at : at + step])
    np.testing.assert_array_equal(parser.close(), RAMP)


@pytest.mark.parametrize("options", [{}, {"save_all": True}])
def test_appended_images_make_a_clip(options):
    np.testing.assert_array_equal(frames_of(clip(**options)), FRAMES)
    assert fernboard.frames(clip(**options)).fps == 25


def test_save_all_of_one_frame_is_a_still_with_its_alpha():
    image = Image.fromarray(np.dstack([RAMP, RAMP[..., 0]]))
    assert routes.saved(image, "FERN", save_all=True) == routes.saved(image, "FERN")


@pytest.mark.parametrize("format", ["PNG", "WEBP", "TIFF", "FERN"])
def test_save_all_takes_an_images_own_frames_and_leaves_it_as_it_was(format):
    image = Image.open(io.BytesIO(clip(format, duration=50)))
    image.seek(1)
    image.paste((1, 2, 3), (0, 0, 27, 20))
    data = routes.saved(image, "FERN", save_all=True, lossless=True)
    np.testing.assert_array_equal(frames_of(data), [FRAMES[0], RAMP * 0 + [1, 2, 3], FRAMES[2]])
    assert fernboard.frames(data).fps == (25 if format == "TIFF" else 20)
    assert image.tell() == 1 and image.getpixel((0, 0)) == (1, 2, 3)


@pytest.mark.parametrize("format", ["PNG", "WEBP", "AVIF"])
def test_an_animation_that_pillow_would_garble_after_a_resize_is_refused(format):
    (image := Image.open(io.BytesIO(clip(format)))).thumbnail((9, 9))
    with pytest.raises(fernboard.FernError):
        routes.saved(image, "FERN", save_all=True)


@pytest.mark.parametrize("count", [1, 3])
def test_save_all_keeps_the_edits_to_a_gif(count):
    first, *rest = map(Image.fromarray, FRAMES[:count])
    image = Image.open(io.BytesIO(routes.saved(first, "GIF", append_images=rest)))
    image.paste(0, (0, 0, 27, 20))
    frames = frames_of(routes.saved(image, "FERN", save_all=True, lossless=True))
    assert len(frames) == count and len(np.unique(frames[0].reshape(-1, 3), axis=0)) == 1
    assert not np.array(image).any()


def test_durations_give_the_rate_and_any_repeats_are_remarked_on():
    assert fernboard.frames(clip(duration=100)).fps == fernboard.frames(clip(fps=10)).fps == 10
    with pytest.warns(RuntimeWarning, match="1 was repeated"):
        data = clip(duration=[100, 200, 100])
    np.testing.assert_array_equal(frames_of(data), [FRAMES[n] for n in (0, 1, 1, 2)])
    for duration in ([100], -1, "100"):
        with pytest.raises(ValueError, match="duration must be"):
            clip(duration=duration)


def test_frames_may_differ_in_mode_and_size_as_an_apngs_may():
    with pytest.warns(RuntimeWarning, match="differ in size"):
        options = {"append_images": [Image.fromarray(RAMP)], "lossless": True}
        first, second = frames_of(routes.saved(Image.new("L", (2, 2), 9), "FERN", **options))
    assert first[1:3, 1, 0].tolist() == [9, 255] and np.array_equal(second, RAMP)


def test_a_frame_has_the_clips_size_after_the_last_one_was_resized():
    image = Image.open(io.BytesIO(clip()))
    image.thumbnail((8, 8))
    image.seek(2)
    np.testing.assert_array_equal(image, FRAMES[2])


@pytest.mark.parametrize(
    "mode, own, options",
    [
        *((mode, None, {}) for mode in ("1", "L", "LA", "P", "RGB", "RGBA")),
        ("1", None, {"transparency": 1}),
        ("L", None, {"transparency": 0}),
        ("L", 0, {"transparency": 255}),
        ("L", 0, {"transparency": None}),
        ("P", None, {"transparency": 0}),
        ("P", 0, {"transparency": bytes(range(0, 250, 5))}),
        ("P", 999, {}),
        ("RGB", None, {"transparency": [0, 0, 0]}),
        ("RGB", (255, 255, 255), {}),
        ("RGBA", (0, 0, 0), {}),
        ("RGB", None, {"icc_profile": "", "optimize": True, "dpi": (72, 72), "compress_level": 1}),
    ],
)
def test_what_pillow_saves_as_png_we_save_alike(mode, own, options):
    image = Image.fromarray(RAMP).convert(mode)
    image.info |= {} if own is None else {"transparency": own}
    before = dict(image.info)
    ours, png = (
        Image.open(io.BytesIO(routes.saved(image, format, lossless=True, **options)))
        for format in ("FERN", "PNG")
    )
    np.testing.assert_array_equal(ours.convert("RGBA"), png.convert("RGBA"))
    assert image.info == before


@pytest.mark.parametrize(
    "mode, key", [("RGBA", (0, 0, 0)), ("RGB", 0), ("L", (1, 2)), ("RGB", [1, 2])]
)
def test_transparency_that_does_not_suit_the_mode_is_refused(mode, key):
    with pytest.raises(fernboard.FernError, match="transparency"):
        routes.saved(Image.new(mode, (2, 2)), "FERN", transparency=key)


@pytest.mark.parametrize("format", ["PNG", "GIF", "TIFF", "WEBP", "AVIF", "MPO", "FERN"])
@pytest.mark.parametrize("count", [1, 3])
def test_an_image_whose_file_is_closed_is_saved_if_it_was_loaded(tmp_path, format, count):
    first, *rest = map(Image.fromarray, FRAMES[:count])
    first.save(tmp_path / "in", format, append_images=rest)
    with Image.open(tmp_path / "in") as loaded, Image.open(tmp_path / "in") as unloaded:
        expected = np.array(loaded.convert("RGB"))
    (tmp_path / "in").unlink()
    np.testing.assert_array_equal(
        frames_of(routes.saved(loaded, "FERN", lossless=True)), [expected]
    )
    if format in ("WEBP", "AVIF"):  # which Pillow holds in memory
        assert fernboard.encode(unloaded) == fernboard.encode(expected)
    else:
        with pytest.raises(fernboard.FernError, match="closed"):
            fernboard.encode(unloaded)


@pytest.mark.parametrize("format", ["PNG", "TIFF", "BMP", "WEBP", "FERN"])
def test_an_image_may_be_pickled_or_given_a_format(tmp_path, format):
    (tmp_path / "in").write_bytes(clip(format))
    with Image.open(tmp_path / "in") as image:
        copies = [pickle.loads(pickle.dumps(image)), copy.deepcopy(image), image.copy()]
    copies[-1].format = format
    for each in copies:
        data = routes.saved(each, "FERN", lossless=True, save_all=True)
        np.testing.assert_array_equal(frames_of(data), [RAMP])


def test_pillows_save_does_not_call_deep_samples_lossless(tmp_path):
    (tmp_path / "in.png").write_bytes(data := routes.png(RAMP * np.uint16(257), 16, 2))
    for source in (tmp_path / "in.png", io.BytesIO(data)):
        with Image.open(source) as image, pytest.raises(OSError, match="more bits a sample"):
            image.save(io.BytesIO(), "FERN", lossless=True)
