import io
import pickle

import codes
import numpy as np
import pytest
from PIL import Image

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder.v1 import planner
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard.formats.mars.header import FIELD_BITS
from fernboard.images.metrics import psnr
from fernboard_kernels.v1.plan import Op

# For each of Mars's own files: its maps, its spectral radius, and the level that is iterated.
FILES = {
    "camera-256": (1672, 0.501, 2),
    "astronaut-512": (4060, 0.478, 2),
    "astronaut-256-fine": (4753, 0.518, 1),
    "camera-256-expansive": (1654, 0.533, 2),
    "coffee-600x400": (5949, 0.582, 2),
    "camera-129x127": (882, 0.490, 2),
}
TURNS = (
    *(np.asarray, np.rot90, lambda block: np.rot90(block, -1), np.flip),
    *(np.fliplr, np.flipud, np.transpose, lambda block: np.flip(block).T),
)


def as_mars_does(data, iterations, zoom=1):
    """Decode a file in floats, by iterating at full size, with nothing of the project's."""
    bits = iter(np.unpackbits(np.frombuffer(data, np.uint8)).tolist())

    def field(count):
        return sum(next(bits) << place for place in range(count))

    a, b, smallest, largest, step, width, height, limit = map(field, (4, 4, 7, 7, 6, 12, 12, 8))
    maps = []

    def node(x, y, side):
        if x >= width or y >= height:
            return
        if (
            side > largest
            or x + side > width
            or y + side > height
            or (side > smallest and field(1))
        ):
            for across, down in ((0, 0), (0, 1), (1, 0), (1, 1)):
                node(x + across * side // 2, y + down * side // 2, side // 2)
            return
        scale = field(a) / 2**a * limit / 32
        offset = field(b) / (2**b - 1) * (1 + scale) * 255 - 255 * scale
        turn = TURNS[field(3)] if scale else None
        top, left = (
            field((length // step - 1).bit_length()) * step if scale else 0
            for length in (height, width)
        )
        maps.append((scale, offset, turn, *(zoom * each for each in (x, y, side, left, top))))

    node(0, 0, 1 << (max(width, height) - 1).bit_length())
    picture = np.full((zoom * height, zoom * width), 128.0)
    for _ in range(iterations):
        before = picture.copy()
        for scale, block, turn, x, y, side, left, top in maps:
            if turn:
                domain = before[top : top + 2 * side, left : left + 2 * side]
                block = block + scale * turn(domain.reshape(side, 2, side, 2).mean(axis=(1, 3)))
            picture[y : y + side, x : x + side] = np.clip(block, 0, 255)
    return picture


def written(header, *fields):
    pairs = [*zip(header, FIELD_BITS, strict=True), *fields]
    return np.packbits([value >> n & 1 for value, count in pairs for n in range(count)]).tobytes()


def four_maps(scale=8, row=0, limit=32, **changes):
    """Return an 8×8 picture with one domain."""
    header = {"a": 4, "b": 7, "smallest": 4, "largest": 4, "step": 4, "width": 8, "height": 8}
    leaf = (scale, 4), (90, 7), (0, 3), (row, 1), (0, 1)
    return written([*(header | changes).values(), limit], *leaf * 4)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("backend", ["cpu", "cuda", "opencl", "reference", "float"])
def test_files_from_mars_decode_to_its_own_pictures(corpus, name, backend):
    expected = np.asarray(Image.open(corpus / "mars" / f"{name}.expected.png"))
    assert psnr(expected, fernboard.decode(corpus / "mars" / f"{name}.ifs", backend=backend)) > 55


@pytest.mark.parametrize("name", FILES)
def test_files_from_mars_have_their_known_facts_and_use_the_pyramid(corpus, name):
    code, (maps, radius, level) = fernboard.load(corpus / "mars" / f"{name}.ifs"), FILES[name]
    facts = fernboard.info(code) | fernboard.analyze(code)
    assert (facts["format"], facts["maps"], facts["converges"]) == ("mars", maps, True)
    assert facts["spectral_radius"] == pytest.approx(radius, abs=6e-4)
    passes = planner.plan(record_of(code), DecodeOptions()).planes[0].schedule.passes
    assert [step[:2] for step in passes[1:]] == [
        (Op.ITERATE, level),
        *((Op.ZOOM, finer) for finer in reversed(range(level))),
    ]


@pytest.mark.parametrize("seed", range(24))
def test_random_files_decode_as_the_format_describes(seed):
    data = random_file(seed, "mars", "calm", (5 + seed, 40 - seed))
    exact = as_mars_does(data, 8, zoom=2)
    assert np.abs(fernboard.decode(data, scale=2) - exact).max() < 0.6
    stored = exact.reshape(40 - seed, 2, -1, 2).mean(axis=(1, 3))
    assert np.abs(fernboard.decode(data) - stored).max() < 0.6
    # An odd last row or column is averaged by itself.
    even = np.pad(stored, [(0, side % 2) for side in stored.shape], mode="edge")
    halved = even.reshape(len(even) // 2, 2, -1, 2).mean(axis=(1, 3))
    assert np.abs(fernboard.decode(data, scale=0.5) - halved).max() < 0.6


@pytest.mark.parametrize("style", ["wild", "steep"])
def test_iterations_start_from_grey_and_clamp_as_marss_do(style):
    for seed in range(8):
        data = random_file(seed, "mars", style, (30, 21))
        pixels = fernboard.decode(data, method="iterate", iterations=seed % 4)
        assert np.abs(pixels - as_mars_does(data, seed % 4)).max() < 0.7


def test_a_file_is_known_by_its_content_from_any_source(tmp_path):
    data = random_file(0, "mars", "calm", (33, 20))
    (path := tmp_path / "no name").write_bytes(data)
    pipe = io.BufferedReader(io.BytesIO(data))
    pipe.seekable = lambda: False
    code, expected = pickle.loads(pickle.dumps(fernboard.load(data))), fernboard.decode(data)
    assert (code.kind, code.width, code.height, code.channels) == ("mars", 33, 20, 1)
    assert (fernboard.decode_batch([path, pipe, code, bytearray(data)]) == expected).all()
    assert (next(fernboard.frames(path)) == expected).all()


@pytest.mark.parametrize(
    "data, cause",
    [
        (four_maps()[:-1], "the file is cut short"),
        (four_maps() + b"\0", "there are bytes after its last map"),
        (four_maps(row=1), "a domain lies outside the picture"),
        (four_maps(scale=9, limit=128), "a map has a scale above 2"),
        (four_maps(step=0), "its header has 0 for the step"),
        (four_maps(b=0), "its header has 0 for the offset bits"),
        (four_maps(smallest=8), "a smallest block that is larger than the largest"),
        (four_maps(width=4095, height=4095), "the file is cut short"),
    ],
)
def test_a_senseless_file_is_refused_with_its_cause(tmp_path, data, cause):
    assert fernboard.load(four_maps(limit=128)).width == 8  # whose scale is just 2
    (path := tmp_path / "old.ifs").write_bytes(data)
    with pytest.raises(FernError, match=f"old.ifs: [a-z]+ Mars file: .*{cause}"):
        fernboard.load(path)


def test_every_cut_is_refused_and_a_changed_bit_gives_a_picture_or_an_error():
    rng, outcomes = np.random.default_rng(0), set()
    for seed, style in enumerate(STYLES):
        data = random_file(seed, "mars", style, (24, 19))
        for length in range(len(data)):
            with pytest.raises(FernError):
                fernboard.load(data[:length])
        for _ in range(150):
            try:
                code = fernboard.load(codes.nonsense(data, rng))
                pixels = fernboard.decode(code, backend="cpu")
            except FernError:
                outcomes.add("error")
            else:
                outcomes.add("picture")
                np.testing.assert_array_equal(pixels, fernboard.decode(code, backend="reference"))
    assert outcomes == {"picture", "error"}


def test_the_pixel_limit_holds():
    with pytest.raises(FernError, match="8x8, past the limit of 63 pixels"):
        fernboard.load(four_maps(), max_pixels=63)
