import io
import struct

import numpy as np
import pytest
import routes
from PIL import Image, ImageCms
from routes import png

import fernboard
from fernboard.core.checks import MAX_PIXELS
from fernboard.images.read import read_picture

RAMP = routes.ramp()
LINEAR = b"gAMA", struct.pack(">I", 100_000)
P3 = b"cHRM", struct.pack(">8I", 31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)


def shown(picture):
    """Return the first pixel as a viewer on an sRGB screen has it."""
    image = Image.fromarray(
        picture.pixels[:1, :1].squeeze(2) if picture.pixels.shape[2] == 1 else picture.pixels
    )
    if picture.icc_profile:
        profiles = io.BytesIO(picture.icc_profile), ImageCms.createProfile("sRGB")
        image = ImageCms.profileToProfile(image, *profiles, outputMode="RGB")
    return np.array(image.convert("RGB").getpixel((0, 0)))


@pytest.mark.parametrize("depth", [1, 2, 4, 8, 16])
def test_a_grey_key_counts_at_the_files_depth(depth):
    white = 2**depth - 1
    samples = np.array([[0, 1, white - 1, white]] * 2)
    for key in (0, 1, white):
        data = png(samples, depth, 0, (b"tRNS", struct.pack(">H", key)))
        expected = np.dstack([samples * 255 / white, 255 * (samples != key)])
        routes.check(data, expected, 0.5, deep=depth > 8)


@pytest.mark.parametrize("key", [(0x1234, 0x5678, 0x9ABC), (0x12, 0x56, 0x9A)])
def test_a_16_bit_colour_key_clears_only_its_own_colour(key):
    near = np.add(key, [0, 0, 1]), np.bitwise_and(key, 255) << 8
    samples = np.array([[key, *near]] * 2)
    data = png(samples, 16, 2, (b"tRNS", struct.pack(">3H", *key)))
    routes.check(data, np.dstack([samples / 257, [[0, 255, 255]] * 2]), 0.5, deep=True)


@pytest.mark.parametrize("kind, channels", [(0, 1), (4, 2), (2, 3), (6, 4)])
def test_16_bits_are_rounded_and_known_to_be_deep(kind, channels):
    samples = np.random.default_rng(0).integers(0, 1 << 16, (5, 7, channels))
    routes.check(png(samples, 16, kind), samples / 257, 0.5, deep=True)


def test_an_edited_image_is_not_read_from_its_file_again(tmp_path):
    (tmp_path / "in.png").write_bytes(png(RAMP * np.uint16(257), 16, 2))
    with Image.open(tmp_path / "in.png") as image:
        image.paste((1, 2, 3), (0, 0, 1, 1))
        assert read_picture(image, MAX_PIXELS).pixels[0, 0].tolist() == [1, 2, 3]


def test_an_image_is_not_read_from_a_file_that_has_taken_the_place_of_its_own(tmp_path):
    Image.fromarray(RAMP).save(tmp_path / "in.png")
    with Image.open(tmp_path / "in.png") as image:
        image.load()
    (tmp_path / "in.png").write_bytes(png(~RAMP * np.uint16(257), 16, 2))
    assert np.array_equal(fernboard.decode(fernboard.encode(image, lossless=True)), RAMP)


# Linear light of 55/255 is 128 in sRGB. Display P3's (200, 100, 50) is sRGB's (215, 93, 31).
@pytest.mark.parametrize(
    "samples, depth, chunks, expected",
    [
        ([55], 8, [LINEAR], 128),
        ([55] * 3, 8, [LINEAR], 128),
        ([55 * 257] * 3, 16, [LINEAR], 128),
        ([55] * 3, 8, [(b"cICP", bytes([1, 8, 0, 1]))], 128),
        ([55] * 3, 8, [LINEAR, (b"sRGB", b"\0")], 55),
        ([55] * 3, 8, [(b"gAMA", bytes(4)), (b"cHRM", bytes(32))], 55),
        ([200, 100, 50], 8, [P3], [215, 93, 31]),
        ([200, 100, 50], 8, [(b"cICP", bytes([12, 13, 0, 1])), LINEAR], [215, 93, 31]),
    ],
)
def test_tags_of_colour_show_as_in_a_browser(samples, depth, chunks, expected):
    data = png([[samples]], depth, 2 * (len(samples) == 3), *chunks)
    for picture in (*routes.by_file(data), *routes.by_pillow(data), routes.read(data, True)):
        assert np.abs(shown(picture) - expected).max() <= 1


def test_the_shadows_of_deep_linear_light_are_not_lost():
    assert routes.read(png([[[20] * 3, [60] * 3]], 16, 2, LINEAR)).pixels[0, :, 0].tolist() == [
        1,
        3,
    ]


def test_lossless_keeps_the_samples_and_puts_their_gamma_in_a_profile():
    code = fernboard.load(fernboard.encode(io.BytesIO(png(RAMP, 8, 2, LINEAR)), lossless=True))
    assert np.array_equal(fernboard.decode(code), RAMP) and code.icc_profile[16:20] == b"RGB "


def test_the_usual_tags_for_srgb_cost_nothing():
    primaries = struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)
    data = png(RAMP, 8, 2, (b"gAMA", struct.pack(">I", 45455)), (b"cHRM", primaries))
    assert fernboard.encode(io.BytesIO(data), effort=0) == fernboard.encode(RAMP, effort=0)


def test_hdr_is_remarked_on():
    with pytest.warns(RuntimeWarning, match="HDR"):
        fernboard.encode(io.BytesIO(png(RAMP, 8, 2, (b"cICP", bytes([9, 16, 0, 1])))), effort=0)


@pytest.mark.parametrize("name", [b"transparency", b"gamma", b"icc_profile", b"default_image"])
@pytest.mark.parametrize("kind", [0, 3])
def test_text_is_not_taken_for_a_tag(name, kind):
    chunks = [(b"PLTE", bytes([0, 0, 0, 1, 1, 1]))] * (kind == 3)
    routes.check(png([[0, 1]], 8, kind, *chunks, (b"tEXt", name + b"\01")), [[0, 1]])


def test_an_apngs_stand_in_is_not_its_first_frame():
    images = [Image.new("L", (4, 4), level) for level in (9, 100, 200)]
    data = routes.saved(images[0], "PNG", append_images=images[1:], default_image=True)
    assert routes.read(data).pixels.max() == 100


def test_an_apng_blends_half_clear_frames_as_the_specification_does():
    frames = [Image.new("RGBA", (4, 4), colour) for colour in ((0, 0, 0, 255), (200, 0, 0, 128))]
    data = routes.saved(frames[0], "PNG", append_images=frames[1:], blend=1, duration=40)
    fernboard.encode_clip(io.BytesIO(data), clip := io.BytesIO(), lossless=True)
    assert fernboard.frames(clip.getvalue())[1][0, 0].tolist() == [100, 0, 0]
