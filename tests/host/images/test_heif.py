import io
import struct
import sys

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import routes
from PIL import Image, ImageCms, ImageOps

import fernboard
from fernboard import FernError

RAMP = routes.ramp(96, 160)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def heic(*arrays, **options):
    file = pillow_heif.HeifFile()
    for each in arrays:
        mode = ("L", "", "RGB", "RGBA")[np.atleast_3d(each).shape[2] - 1]
        file.add_frombytes(mode + ";16" * (each.itemsize > 1), each.shape[1::-1], each.tobytes())
    file.save(stream := io.BytesIO(), quality=-1, chroma=444, **options)
    return stream.getvalue()


def test_a_heic_of_tiles_is_read_whole_with_its_profile():
    data = heic(RAMP, tile_size=64, icc_profile=SRGB, thumbnails=[32])
    assert b"grid" in data
    routes.check(data, RAMP, within=2, pillow=False)
    assert routes.read(data).icc_profile == SRGB and routes.read(data).frames == 1


@pytest.mark.parametrize("format", ["HEIC", "AVIF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_rotation_is_applied_once(format, orientation):
    image = Image.fromarray(RAMP)
    (exif := image.getexif())[0x0112] = orientation
    if format == "HEIC":
        data = heic(RAMP, exif=exif.tobytes())
    else:
        data = routes.saved(image, "AVIF", exif=exif.tobytes(), quality=100, subsampling="4:4:4")
    assert (
        np.abs(routes.read(data).pixels - np.array(ImageOps.exif_transpose(image), int)).max() < 4
    )


def test_the_primary_picture_is_taken_wherever_it_is():
    picture = routes.read(heic(~RAMP[:64, :64], RAMP, primary_index=1))
    assert picture.frames == 2 and np.abs(picture.pixels - RAMP.astype(int)).max() <= 2


@pytest.mark.parametrize("pixels", [RAMP[..., 0], RAMP, np.dstack([RAMP, RAMP[..., 1]])], ids=len)
def test_every_depth_is_read_and_known(pixels):
    routes.check(heic(pixels), pixels, within=2, pillow=False)
    routes.check(heic(pixels * np.uint16(257)), pixels, within=2, deep=True, pillow=False)


@pytest.mark.parametrize("bits", [8, 10, 12])
def test_an_avifs_depth_is_known_by_every_route(bits):
    samples = np.rint(RAMP * ((2**bits - 1) / 255)).astype("u2" if bits > 8 else "u1")
    data = imagecodecs.avif_encode(samples, level=100, bitspersample=bits)
    routes.check(data, RAMP, within=1, deep=bits > 8)
    assert bool(routes.read(data.replace(b"pixi", b"free")).converted) == (bits > 8)


def test_colours_that_are_named_become_a_profile_or_a_remark():
    tagged = [
        lambda p, t: heic(RAMP, color_primaries=p, transfer_characteristics=t),
        lambda p, t: imagecodecs.avif_encode(RAMP, level=50, primaries=p, transfer=t),
    ]
    for make in tagged:
        assert routes.read(make(1, 13)).icc_profile is None
        assert routes.read(make(12, 13)).icc_profile[16:20] == b"RGB "
        assert "HDR" in routes.read(make(9, 16)).notes[0]


def test_an_avifs_clean_aperture_is_cut_out():
    data = routes.saved(RAMP, "AVIF", quality=100, subsampling="4:4:4", icc_profile=bytes(28))
    at = data.index(b"colrprof")  # a property of the same size, for it to take the place of
    aperture = b"clap" + struct.pack(">4IiIiI", 100, 1, 50, 1, -20, 1, 3, 1)
    data = bytearray(data[:at] + aperture + data[at + len(aperture) :])
    entries = data.index(b"ipma") + 15
    for place in range(entries, entries + data[entries - 1]):
        data[place] |= 0x80 * (data[place] > 3)  # it must be marked as essential
    pixels = routes.read(bytes(data)).pixels
    assert np.abs(pixels - RAMP[26:76, 10:110].astype(int)).max() < 4


def test_without_the_extra_a_heic_is_refused_and_not_left_to_pyav(monkeypatch):
    data = heic(RAMP, tile_size=64)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(FernError, match=r'HEIC.*the "heif" extra'):
        fernboard.encode_clip(io.BytesIO(data), io.BytesIO())


def test_tiles_under_an_unknown_brand_are_not_left_to_pyav():
    data = heic(RAMP, tile_size=64)
    end = int.from_bytes(data[:4])
    with pytest.raises(FernError, match="HEIF picture"):
        fernboard.encode_clip(
            io.BytesIO(data[:8] + b"odd1" * (end // 4 - 2) + data[end:]), io.BytesIO()
        )


def test_a_motion_photo_is_its_picture():
    data = heic(RAMP) + struct.pack(">I4s", 8, b"moov")
    routes.check(data, RAMP, within=2, pillow=False)


def test_a_cut_or_large_heic_is_refused():
    with pytest.raises(FernError, match="cannot be read"):
        routes.read(heic(RAMP)[:-500])
    with pytest.raises(FernError, match="160x96, past the limit"):
        fernboard.encode(io.BytesIO(heic(RAMP)), max_pixels=99)
