"""Files are put together here from their specifications, or written by another library."""

import io
import struct

import av
import imagecodecs
import numpy as np
import pytest
import routes
from PIL import Image

import fernboard
from fernboard import FernError

RAMP = routes.ramp()
GREY, DEEP = RAMP[..., 0], RAMP * np.uint16(257)
RGBA = np.dstack([RAMP, RAMP[..., 1] // 2 + 128])


@pytest.mark.parametrize("format", ["jp2", "j2k"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("bits", [1, 4, 8, 9, 12, 16])
def test_jpeg_2000_keeps_black_and_white_at_any_depth(bits, channels, format):
    samples = np.rint(RGBA[..., :channels] * ((2**bits - 1) / 255)).squeeze()
    samples = samples.astype("u2" if bits > 8 else "u1")
    data = imagecodecs.jpeg2k_encode(samples, level=0, bitspersample=bits, codecformat=format)
    routes.check(data, samples * (255 / (2**bits - 1)), within=1, deep=bits > 8)


def test_signed_jpeg_2000_is_about_mid_grey():
    data = imagecodecs.jpeg2k_encode((DEEP - np.int32(32768)).astype("i2"), level=0)
    routes.check(data, RAMP, deep=True)


def test_a_profile_that_pillow_passes_over_is_kept():
    data = routes.saved(RAMP, "JPEG2000")
    at, header = data.index(b"colr") - 4, data.index(b"jp2h") - 4
    longer = struct.pack(">I", int.from_bytes(data[header : header + 4]) + 3)
    box = struct.pack(">I4s3B", 18, b"colr", 2, 0, 0) + b"profile"
    data = data[:header] + longer + data[header + 4 : at] + box + data[at + 15 :]
    v5 = struct.pack("<56x4s52x2I4x", b"DEBM", 124 + 4, 7)[40:]
    for each in (data, bmp(1, 24, bytes(4) + b"profile", extra=v5)):
        assert routes.read(each).icc_profile == b"profile"


def test_the_depth_of_sgi_and_netpbm_is_known():
    routes.check(routes.saved(RAMP, "SGI", bpc=2), RAMP, deep=True)
    routes.check(routes.saved(RAMP, "SGI"), RAMP)
    routes.check(b"P6 27 20 65535\n" + DEEP.astype(">u2").tobytes(), RAMP, deep=True)
    routes.check(b"P5 2 1 65535\n\0\0\0\xff", [[0, 1]], deep=True)
    routes.check(b"P5 2 1 15\n\0\x0f", [[0, 255]])


@pytest.mark.parametrize("white", [15, 255, 1023])
def test_pam_is_scaled_by_its_largest_value(white):
    samples = np.rint(RGBA * (white / 255)).astype(">u2" if white > 255 else "u1")
    head = f"P7\nWIDTH 27\nHEIGHT 20\nDEPTH 4\nMAXVAL {white}\nTUPLTYPE RGB_ALPHA\nENDHDR\n"
    expected = samples * (255 / white)
    routes.check(head.encode() + samples.tobytes(), expected, 0.5, white > 255, pillow=False)


@pytest.mark.parametrize("scale, kind", [(b"1.0", ">f4"), (b"-1.0", "<f4")])
def test_the_rows_of_a_colour_pfm_go_up(scale, kind):
    data = b"PF\n27 20\n%s\n" % scale + (RAMP[::-1] / 255).astype(kind).tobytes()
    routes.check(data, RAMP, deep=True, pillow=False)


def fits(samples, bits, **cards):
    axes = {f"NAXIS{n}": side for n, side in enumerate(samples.shape[::-1], 1)}
    cards = {"SIMPLE": "T", "BITPIX": bits, "NAXIS": samples.ndim, **axes, **cards}
    head = "".join(f"{name:8}= {value:>20}".ljust(80) for name, value in cards.items()) + "END"
    return head.ljust(2880).encode() + samples[..., ::-1, :].tobytes() + bytes(2880)


def test_fits_has_offsets_and_planes():
    unsigned = (DEEP - np.int32(32768)).astype(">i2")
    routes.check(fits(GREY, 8), GREY)
    routes.check(fits(unsigned[..., 0], 16, BZERO=32768), GREY, deep=True)
    routes.check(fits(np.moveaxis(unsigned, 2, 0), 16, BZERO=32768), RAMP, deep=True)
    routes.check(fits((GREY / 255).astype(">f4"), -32), GREY, deep=True)
    with pytest.raises(FernError, match="black and white are unclear"):
        routes.read(fits(unsigned[..., 0], 16))


def psd(samples, mode, layers=0, resources=b"", packed=True):
    planes = np.moveaxis(np.atleast_3d(samples), 2, 0).astype(samples.dtype.newbyteorder(">"))
    rows = [row.tobytes() for plane in planes for row in plane]
    if packed:
        rows = list(map(imagecodecs.packbits_encode, rows))
        rows.insert(0, np.array(list(map(len, rows)), ">u2").tobytes())
    head = struct.pack(">4sH6xH2I2H", b"8BPS", 1, *planes.shape, 8 * samples.itemsize, mode)
    sections = b"", resources, struct.pack(">Ih", 2, layers) if layers else b""
    sections = b"".join(struct.pack(">I", len(each)) + each for each in sections)
    return head + sections + struct.pack(">H", packed) + b"".join(rows)


@pytest.mark.parametrize("packed", [False, True])
def test_photoshops_spare_channels_are_alpha_only_if_its_layers_say_so(packed):
    matted = np.dstack([np.rint(255 - (255 - RAMP) * (RGBA[..., 3:] / 255)), RGBA[..., 3]])
    routes.check(psd(matted.astype("u1"), 3, -2, packed=packed), RGBA, within=1)
    routes.check(psd(RGBA, 3, 2, packed=packed), RAMP)
    routes.check(psd(np.dstack([RGBA, GREY]), 3, 2, packed=packed), RAMP)
    routes.check(psd(RGBA[..., ::3], 1, -1, packed=packed), RGBA[..., ::3])
    routes.check(psd(DEEP, 3, packed=packed), RAMP, deep=True, pillow=False)
    assert routes.read(psd(RGBA, 3, 2, packed=packed)).frames == 1


def test_photoshops_blank_stand_in_is_refused():
    resource = struct.pack(">4sH2x2I2x", b"8BIM", 1057, 6, 1)
    with pytest.raises(FernError, match="Maximize Compatibility"):
        routes.read(psd(RAMP | 255, 3, 2, resource))


def dib(width, height, bits, extra=b"", colours=0):
    return struct.pack("<3I2H16x2I", 40 + len(extra), width, height, 1, bits, colours, 0) + extra


def bmp(width, bits, row, palette=b"", extra=b""):
    head = dib(width, 1, bits, extra, len(palette) // 4) + palette
    return struct.pack("<2s8xI", b"BM", 14 + len(head)) + head + row


def test_a_bmps_depth_is_not_taken_from_its_palette():
    routes.check(bmp(4, 8, bytes([0, 1, 1, 0]), bytes(4) + b"\xff" * 4), [[0, 255, 255, 0]])


def test_a_fourth_byte_that_is_always_0_is_not_alpha():
    routes.check(routes.saved(np.dstack([RAMP, 0 * GREY]), "TGA"), RAMP)
    routes.check(routes.saved(RGBA, "TGA"), RGBA)


def test_the_spare_byte_of_a_sun_raster_comes_first():
    head = struct.pack(">8I", 0x59A66A95, 3, 1, 32, 12, 1, 0, 0)
    routes.check(head + bytes([0, 30, 20, 10]) * 3, [[[10, 20, 30]] * 3])


def test_an_xpms_colours_may_have_any_length():
    text = '/* XPM */\n{\n"3 1 3 1",\n"a c #f80",\n"b c #102030",\n"c c #FFFF80804040",\n"abc"\n};'
    routes.check(text.encode(), [[[255, 136, 0], [16, 32, 48], [255, 128, 64]]])


@pytest.mark.parametrize("kind", [1, 2], ids=["icon", "cursor"])
def test_an_icons_largest_and_then_deepest_entry_is_taken(kind):
    def entry(side, bits, pixel):
        return side, dib(side, 2 * side, bits) + bytes(pixel) * side**2 + bytes(4 * side)

    entries = [entry(4, 32, [9] * 4), entry(8, 24, [9] * 3), entry(8, 32, [30, 20, 10, 99])]
    at, table = 6 + 16 * len(entries), struct.pack("<3H", 0, kind, len(entries))
    for side, data in entries:
        table += struct.pack("<2B6x2I", side, side, len(data), at)
        at += len(data)
    data = table + b"".join(data for _, data in entries)
    routes.check(data, np.tile([10, 20, 30, 99], (8, 8, 1)))


def test_an_icons_png_keeps_its_transparency():
    image = Image.fromarray(RAMP[:16, :16]).quantize(4)
    picture = routes.saved(image, "PNG", transparency=1)
    data = struct.pack("<3H2B6x2I", 0, 1, 1, 16, 16, len(picture), 22) + picture
    routes.check(data, np.asarray(Image.open(io.BytesIO(picture)).convert("RGBA")))


def test_an_apple_icons_png_keeps_its_palette():
    image = Image.fromarray(routes.ramp(128, 128)).quantize(4)
    entry = routes.saved(image, "PNG")
    data = struct.pack(">4sI4sI", b"icns", len(entry) + 16, b"ic07", len(entry) + 8) + entry
    routes.check(data, np.asarray(image.convert("RGB")))


def test_a_dds_has_faces_and_may_be_deep():
    data = bytearray(routes.saved(RGBA, "DDS"))
    routes.check(bytes(data), RGBA)
    struct.pack_into("<4I4xI", data, 92, 0x3FF, 0x3FF << 10, 0x3FF << 20, 3 << 30, 0xFE00)
    picture = routes.read(bytes(data))
    assert picture.converted and picture.frames == 6


def by_ffmpeg(codec, samples, format, stored):
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width, encoder.pix_fmt = *samples.shape[:2], stored
    return bytes(encoder.encode(av.VideoFrame.from_ndarray(samples, format))[0])


def test_what_only_pyav_reads_is_a_still_with_its_alpha():
    data = by_ffmpeg("dpx", RGBA * np.uint16(257), "rgba64le", "rgba64le")
    routes.check(data, RGBA, within=1, deep=True, pillow=False)


def test_openexr_is_linear_light_and_its_clipping_is_remarked_on():
    light = np.tile(np.float32([0.0512, 0.2159, 4]), (2, 2, 1))
    data = by_ffmpeg("exr", light, "gbrpf32le", "gbrpf32le")
    routes.check(data, np.tile([64, 128, 255], (2, 2, 1)), deep=True, pillow=False)
    assert "HDR" in routes.read(data).notes[0]


def test_a_12_bit_jpeg_is_read_by_pyav_or_else_named(monkeypatch):
    data = imagecodecs.jpeg8_encode(DEEP[..., 0] >> 4, level=100, bitspersample=12)
    routes.check(data, GREY, within=2, deep=True, pillow=False)
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    with pytest.raises(FernError, match=r"JPEG.*12-bit"):
        fernboard.encode(io.BytesIO(data))


def test_a_cameras_previews_are_neither_pages_nor_frames():
    image = Image.fromarray(RAMP)
    with_index = routes.saved(image, "MPO", append_images=[image], quality=100, subsampling=0)
    trailing = routes.saved(image, "JPEG", quality=100, subsampling=0) + routes.saved(
        RAMP[:8], "JPEG"
    )
    for data in (with_index, trailing):
        routes.check(data, RAMP, within=4)
        assert routes.read(data).frames == 1


def test_a_camera_says_adobe_rgb_in_its_exif():
    exif = Image.Exif()
    exif.get_ifd(0x8769).update({0xA001: 0xFFFF, 0xA005: {1: "R03"}})
    assert routes.read(routes.saved(RAMP, "JPEG", exif=exif)).icc_profile[16:20] == b"RGB "
