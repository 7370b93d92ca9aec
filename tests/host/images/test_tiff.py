import io
import itertools
import sys

import numpy as np
import pytest
import routes
import tifffile
from PIL import Image

import fernboard
from fernboard import FernError
from fernboard.core.checks import MAX_PIXELS
from fernboard.images.read import read_picture

RAMP = routes.ramp()
GREY, ALPHA = RAMP[..., 0], RAMP[..., 1:2] // 2 + 128
UNSPECIFIED, PREMULTIPLIED, STRAIGHT = range(3)


def tiff(samples, **options):
    tifffile.imwrite(stream := io.BytesIO(), samples, **options)
    return stream.getvalue()


def pages(*each):
    with tifffile.TiffWriter(stream := io.BytesIO()) as writer:
        for samples, options in each:
            writer.write(samples, metadata=None, **options)
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "colours, extras",
    [
        *itertools.product(["minisblack", "rgb"], [(), (0,), (1,), (2,), (2, 0)]),
        *itertools.product(["miniswhite", "separated"], [(), (2,)]),
    ],
)
def test_every_layout_gives_the_picture(colours, extras, kind):
    shown = RAMP if colours in ("rgb", "separated") else GREY[..., None]
    stored = shown / 255 if colours in ("rgb", "minisblack") else 1 - shown / 255
    stored = np.dstack([stored, *[0 * GREY] * (colours == "separated")])
    stored *= ALPHA / 255 if PREMULTIPLIED in extras else 1
    stored = np.dstack([stored, *(ALPHA / 255 if each else RAMP[..., 2] / 255 for each in extras)])
    if kind[0] != "f":
        stored = np.rint(stored * (np.iinfo(kind).max * (1 - 1e-12)))
    stored, expected = stored.astype(kind), np.dstack([shown, *[ALPHA] * any(extras)])
    within = 1 + 2 * (PREMULTIPLIED in extras) + (kind == "i1")
    planes = [("contig", stored), ("separate", np.moveaxis(stored, 2, 0))]
    for (planar, samples), compression, order, tile in itertools.product(
        planes[: stored.shape[2]], [None, "lzw"], "<>", [None, (16, 16)]
    ):
        data = tiff(
            samples.squeeze(),
            photometric=colours,
            extrasamples=extras or None,
            byteorder=order,
            planarconfig=planar if stored.shape[2] > 1 else None,
            compression=compression,
            tile=tile,
        )
        pictures = [routes.read(data)]
        try:
            (image := Image.open(io.BytesIO(data))).load()
        except (OSError, ValueError):
            pass
        else:
            pictures.append(read_picture(image, MAX_PIXELS))
        for picture in pictures:
            layout = planar, compression, order, tile
            assert picture.pixels.shape == expected.shape, layout
            assert np.abs(picture.pixels - expected.astype(int)).max() <= within, layout
            assert bool(picture.converted) == (kind != "u1" or colours == "separated"), layout


@pytest.mark.parametrize(
    "compression",
    [
        "zlib",
        "lzw",
        "packbits",
        "lzma",
        "zstd",
        "webp",
        "jpeg",
        "jpeg2000",
        "jpegxl",
        "png",
        "lerc",
    ],
)
def test_every_compression_gives_the_picture(compression):
    options = {"level": 100} if compression in ("jpeg", "webp") else None
    data = tiff(RAMP, compression=compression, compressionargs=options)
    routes.check(data, RAMP, within=12 * bool(options), pillow=False)


PLANAR = tiff(np.moveaxis(RAMP, 2, 0) * np.uint16(257), photometric="rgb", planarconfig="separate")


def test_planar_samples_come_by_every_route():
    routes.check(PLANAR, RAMP, deep=True)


def test_noise_that_pillow_made_is_refused_once_it_is_edited():
    (image := Image.open(io.BytesIO(PLANAR))).thumbnail((9, 9))
    with pytest.raises(FernError, match="Pillow misreads"):
        fernboard.encode(image)


@pytest.mark.parametrize("kind", ["u1", "f8"])
def test_a_turned_page_comes_upright_even_if_pillow_maps_its_file(kind):
    samples = GREY if kind == "u1" else GREY / 255
    data = tiff(samples, extratags=[(274, "H", 1, 6)])
    routes.check(data, np.rot90(GREY, -1), deep=kind != "u1", pillow=kind == "u1")


@pytest.mark.parametrize("bits", [2, 4, 10, 12, 14])
def test_packed_samples_reach_white(bits):
    samples = np.rint(RAMP * ((2**bits - 1) / 255)).astype("u1" if bits < 8 else "u2")
    data = tiff(samples, photometric="rgb", bitspersample=bits)
    routes.check(data, samples * (255 / (2**bits - 1)), 0.5, deep=bits > 8, pillow=False)


@pytest.mark.parametrize("scale", [1, 257])
def test_a_palette_may_have_8_bits_or_16(scale):
    table = np.array([np.arange(256), np.arange(256)[::-1], np.full(256, 40)])
    routes.check(tiff(GREY, colormap=(table * scale).astype("u2")), table.T[GREY])


def test_lab_gives_the_same_colours_at_either_depth():
    lab = np.tile([54.29, 80.8, 69.89], (2, 2, 1))  # sRGB's red, under D50
    for kind, scale in (("u1", [2.55, 1, 1]), ("u2", [655.35, 256, 256])):
        data = tiff(np.rint(lab * scale).astype(kind), photometric="cielab")
        assert np.abs(routes.read(data).pixels - np.array([255, 0, 0])).max() <= 12


THUMBNAIL = RAMP[::4, ::4].copy()


@pytest.mark.parametrize(
    "data",
    [
        pages((THUMBNAIL, {"subfiletype": 1}), (RAMP, {})),
        pages((RAMP, {}), (THUMBNAIL, {"subfiletype": 1})),
        pages((THUMBNAIL, {"subfiletype": 1, "subifds": 1}), (RAMP, {"compression": "zlib"})),
        pages((RAMP, {"subifds": 1}), (THUMBNAIL, {"subfiletype": 1})),
        pages((THUMBNAIL, {"subfiletype": 1}), (RAMP, {"subfiletype": 1})),
        pages((GREY[::4, ::4] / 255, {"subfiletype": 1}), (RAMP, {})),
    ],
    ids=range(6),
)
def test_a_preview_is_neither_the_picture_nor_a_page(data):
    routes.check(data, RAMP, pillow=False)
    assert routes.read(data).frames == 1


def test_an_image_that_is_on_a_preview_is_remarked_on():
    image = Image.open(io.BytesIO(pages((THUMBNAIL, {"subfiletype": 1}), (RAMP, {}))))
    with pytest.warns(RuntimeWarning, match="only the preview"):
        fernboard.encode(image)


def test_of_pages_the_first_is_taken_or_the_one_that_an_image_is_on():
    data = pages((THUMBNAIL, {}), (RAMP, {}))
    picture, image = routes.read(data), Image.open(io.BytesIO(data))
    assert picture.frames == 2 and np.array_equal(picture.pixels, THUMBNAIL)
    image.seek(1)
    assert np.array_equal(read_picture(image, MAX_PIXELS).pixels, RAMP)


@pytest.mark.parametrize(
    "data",
    [
        pages((THUMBNAIL, {"subfiletype": 1, "subifds": 1}), (GREY, {"photometric": "cfa"})),
        b"II*\0\x10\0\0\0CR\2\0" + bytes(99),
        b"FUJIFILMCCD-RAW " + routes.saved(THUMBNAIL, "JPEG"),
        b"\0\0\0\x18ftypcrx \0\0\0\1crx isom",
    ],
    ids=["NEF", "CR2", "RAF", "CR3"],
)
def test_a_cameras_raw_file_is_refused_and_not_taken_for_its_preview(data):
    with pytest.raises(FernError, match="camera's raw file"):
        fernboard.encode_clip(io.BytesIO(data), io.BytesIO())


def test_bands_past_the_first_are_remarked_on():
    picture = routes.read(tiff(RAMP, photometric="minisblack", planarconfig="contig"))
    assert np.array_equal(picture.pixels[..., 0], GREY) and "3 bands" in picture.notes[0]


def test_a_cut_or_huge_page_is_refused_where_tifffile_decodes():
    with pytest.raises(FernError, match="cut short"):
        routes.read(PLANAR[:-99])
    with pytest.raises(FernError, match="27x20, past the limit"):
        fernboard.encode(io.BytesIO(PLANAR), max_pixels=99)


def test_a_codec_that_is_missing_names_its_extra(monkeypatch):
    data = tiff(RAMP / 255, photometric="rgb", compression="lzw")

    def without_codec(*_, **__):
        raise ValueError("requires the 'imagecodecs' package")

    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    monkeypatch.setattr(tifffile.TiffPage, "asarray", without_codec)
    with pytest.raises(FernError, match='the "codecs" extra'):
        routes.read(data)
