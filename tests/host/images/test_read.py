import io

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

import fernboard
from fernboard import FernError
from fernboard.core.checks import MAX_PIXELS
from fernboard.images.metrics import psnr
from fernboard.images.read import read_picture

RAMP = np.arange(256, dtype=np.uint8).reshape(8, 32)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def saved(image, format, **options):
    stream = io.BytesIO()
    image.save(stream, format, **options)
    stream.seek(0)
    return stream


def tiff(array, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, array, **options)
    stream.seek(0)
    return stream


def read(source):
    return read_picture(source, MAX_PIXELS).pixels.squeeze()


@pytest.mark.parametrize("format", ["PNG", "TIFF", "WEBP", "BMP", "PPM"])
def test_lossless_formats_give_their_pixels_whatever_the_name(cat, tmp_path, format):
    path = tmp_path / "le chat été.JPG"
    Image.fromarray(cat).save(path, format, lossless=True)
    assert fernboard.encode(path, effort=0) == fernboard.encode(cat, effort=0)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_is_applied_once(cat, orientation, format):
    exif = Image.Exif()
    exif[0x0112] = orientation
    data = saved(Image.fromarray(cat), format, exif=exif).getvalue()
    expected = np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(data))))
    assert expected.shape[:2] == ((151, 100) if orientation > 4 else (100, 151))
    np.testing.assert_array_equal(read(io.BytesIO(data)), expected)


def test_deep_samples_are_scaled_not_clipped():
    deep = RAMP.astype(np.uint16) * 257
    ten_bits = np.rint(RAMP / 255 * 1023).astype(">u2")
    sources = [
        deep,
        deep.astype(">u2"),
        Image.fromarray(deep.astype(np.int32)),
        *(saved(Image.fromarray(deep), format) for format in ("PNG", "TIFF", "PPM")),
        saved(Image.fromarray(deep.astype(np.int32)), "TIFF"),
        tiff(deep, byteorder=">"),
        tiff(65535 - deep, photometric="miniswhite"),
        tiff(RAMP.astype(np.uint32) * 0x01010101),
        tiff((deep // 2).astype(np.int16)),
        tiff((RAMP / 255).astype(np.float32)),
        io.BytesIO(b"P5 32 8 1023\n" + ten_bits.tobytes()),
    ]
    for number, source in enumerate(sources):
        np.testing.assert_array_equal(read(source), RAMP, f"source {number}")
    colour = np.dstack([deep] * 3)
    for source in (tiff(colour), io.BytesIO(b"P6 32 8 65535\n" + colour.astype(">u2").tobytes())):
        np.testing.assert_array_equal(read(source), np.dstack([RAMP] * 3))


def test_samples_with_no_clear_white_are_refused():
    for samples in (
        RAMP.astype(np.float32),
        RAMP.astype(np.int16) - 9,
        np.full((2, 2), np.nan, "f"),
    ):
        with pytest.raises(FernError, match="black and white are unclear"):
            read(tiff(samples))


def test_plain_text_pgm_reads_as_people_type_it():
    clean = b"P2\n3 2\n15\n0 5 15\n15 10 0\n"
    typed = [
        clean.replace(b"\n", b"\r\n"),
        clean.replace(b" ", b"\t").rstrip(),
        clean.replace(b"P2\n", "P2\n# café\n\n".encode()),
        b"\xef\xbb\xbf" + clean,
        clean.decode().encode("utf-16"),
        b"\n  " + clean,
    ]
    for text in (clean, *typed):
        assert read(io.BytesIO(text)).tolist() == [[0, 85, 255], [255, 170, 0]], text


def test_bilevel_is_black_and_white():
    mask = RAMP % 3 == 0
    for source in (mask, saved(Image.fromarray(mask), "PNG"), saved(Image.fromarray(mask), "PPM")):
        np.testing.assert_array_equal(read(source), mask * 255)


def test_a_palette_gives_its_colours_its_greys_and_its_transparency(cat):
    indexed = Image.fromarray(cat).quantize(32)
    np.testing.assert_array_equal(read(saved(indexed, "PNG")), indexed.convert("RGB"))
    np.testing.assert_array_equal(read(saved(Image.fromarray(RAMP).convert("P"), "PNG")), RAMP)
    alpha = read(saved(indexed, "PNG", transparency=3))[..., 3]
    np.testing.assert_array_equal(alpha, (np.asarray(indexed) != 3) * 255)


def test_grey_keeps_its_alpha_or_its_clear_value():
    both = np.dstack([RAMP, ~RAMP])
    np.testing.assert_array_equal(read(saved(Image.fromarray(both), "PNG")), both)
    keyed = np.dstack([RAMP, (RAMP != 9) * 255])
    np.testing.assert_array_equal(read(saved(Image.fromarray(RAMP), "PNG", transparency=9)), keyed)
    deep = Image.fromarray(RAMP.astype(np.uint16) * 257)
    np.testing.assert_array_equal(read(saved(deep, "PNG", transparency=9 * 257)), keyed)


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk_becomes_rgb_without_its_profile(cat, format):
    options = {"quality": 98} if format == "JPEG" else {}
    source = saved(
        Image.fromarray(cat).convert("CMYK"), format, icc_profile=b"of no use", **options
    )
    picture = read_picture(source, MAX_PIXELS)
    assert psnr(cat, picture.pixels) > 40 and picture.icc_profile is None


@pytest.mark.parametrize("mode", ["YCbCr", "HSV", "LAB", "RGBX"])
def test_other_colour_modes_become_rgb(cat, mode):
    assert psnr(cat, read(Image.fromarray(cat).convert(mode))) > 38


@pytest.mark.parametrize("mode", ["RGBa", "La"])
def test_premultiplied_alpha_is_undone(cat, mode):
    straight = Image.fromarray(cat).convert(mode.upper())
    straight.putalpha(128)
    assert psnr(np.asarray(straight), read(straight.convert(mode))) > 44


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "WEBP"])
def test_an_icc_profile_is_kept(cat, format):
    data = fernboard.encode(saved(Image.fromarray(cat), format, icc_profile=SRGB), effort=0)
    assert fernboard.load(data).icc_profile == SRGB


@pytest.mark.parametrize(
    "array",
    [
        *(np.zeros((4, 4), kind) for kind in (float, np.float32, np.int64, np.int8, object, "U1")),
        *(
            np.zeros(shape, np.uint8)
            for shape in [(), (4,), (0, 4), (4, 4, 0), (3, 8, 8), (1,) * 4]
        ),
    ],
)
def test_an_unusable_array_says_what_is_wanted(array):
    with pytest.raises(FernError, match=r"wanted uint8.*\(height, width\)"):
        fernboard.encode(array)


@pytest.mark.parametrize("source", [None, [[1, 2]], b"\x89PNG"])
def test_what_is_no_picture_says_what_is_wanted(source):
    with pytest.raises(FernError, match="wanted an array"):
        fernboard.encode(source)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM"])
def test_a_cut_off_picture_is_refused_by_name(cat, tmp_path, format):
    data = saved(Image.fromarray(cat), format).getvalue()
    for length in (0, 9, len(data) // 2):
        (tmp_path / "cut").write_bytes(data[:length])
        with pytest.raises(FernError, match="cut: "):
            fernboard.encode(tmp_path / "cut")


def test_a_header_past_the_limit_is_refused_before_its_pixels_are_read():
    with pytest.raises(FernError, match="5000x5000, past the limit"):
        fernboard.encode(io.BytesIO(b"P5 5000 5000 255\n"), max_pixels=10**6)


@pytest.mark.parametrize("scale", [1, 257, 0x808080])
def test_wide_or_signed_samples_are_taken_at_the_depth_that_they_fill(scale):
    samples = RAMP * np.int32(scale)
    for source in (Image.fromarray(samples), tiff(samples), tiff(samples, byteorder=">")):
        np.testing.assert_array_equal(read(source), RAMP)


@pytest.mark.parametrize("top", [1023, 4095, 1 << 24])
def test_wide_samples_that_fill_no_depth_are_refused(top):
    with pytest.raises(FernError, match="black and white are unclear"):
        read(Image.fromarray(np.int32([[0, top]])))


def test_wide_frames_may_not_change_their_depth():
    frames = [Image.fromarray(RAMP * np.int32(scale)) for scale in (0, 1, 257)]
    with pytest.raises(FernError, match=r"frame 2: .*white is unclear"):
        fernboard.encode_clip(frames, io.BytesIO())


def test_16_bits_that_hold_only_8_are_dark_as_in_a_viewer_and_remarked_on():
    with pytest.warns(RuntimeWarning, match="nearly black: its samples reach only 255"):
        assert fernboard.decode(fernboard.encode(RAMP.astype(np.uint16))).max() < 4


def test_floats_may_be_a_little_out():
    assert read(tiff(np.float32([[-1e-4, 1.0001]]))).tolist() == [0, 255]


@pytest.mark.parametrize("format", ["GIF", "TIFF", "PNG", "WEBP", "FERN"])
@pytest.mark.parametrize("number", [0, 1])
def test_reading_an_image_of_several_frames_keeps_its_edits_and_its_place(format, number):
    first, *rest = (Image.fromarray(np.roll(RAMP, 9 * n)) for n in range(3))
    image = Image.open(saved(first, format, append_images=rest))
    image.seek(number)
    image.thumbnail((16, 16))
    image.paste(0, (0, 0, 16, 4))
    for _ in range(2):
        assert (
            read(image).shape[:2] == (4, 16) and read(image).std() == 0 and image.tell() == number
        )
