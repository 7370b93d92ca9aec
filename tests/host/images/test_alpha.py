import numpy as np
import pytest
from PIL import Image
from skimage import data

import fernboard
from fernboard.images.alpha import bled, over_white

Y, X = np.mgrid[:96, :96]
# A soft disc, and a square whose sides lie on the quadtree's.
DISC = np.rint((40 - np.hypot(X - 47.3, Y - 48.6)).clip(0, 1) * 255).astype(np.uint8)
SQUARE = np.uint8(255) * ((X // 32 == 1) & (Y // 32 == 1))
KINDS = [{}, {"lossless": True}, {"classic": True, "block": 4}, {"bpp": 2}]


def logo(alpha, hidden, channels=3):
    colours = np.where(alpha[..., None] > 0, 250, np.broadcast_to(hidden, (96, 96, channels)))
    return np.dstack([colours, alpha]).astype(np.uint8)


def rim(pixels):
    """Return by how much any visible colour is not 250, weighted by its alpha."""
    return (np.abs(pixels[..., :-1] - 250.0) * pixels[..., -1:] / 255).max()


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("alpha", [DISC, SQUARE], ids=["disc", "square"])
def test_no_size_has_a_rim_of_the_hidden_colour(alpha, channels, options):
    file = fernboard.encode(logo(alpha, 0, channels), effort=1, **options)
    assert max(rim(fernboard.decode(file, scale=s)) for s in (1 / 8, 1 / 3, 0.5, 1.5, 4)) < 6


def test_a_rim_has_the_colour_next_to_it_and_not_the_pictures_mean():
    pixels = logo(SQUARE, 0)
    pixels[36:60, 36:60, :3] = 0
    assert bled(pixels)[30:32, 32:64, :3].min() == 250


@pytest.mark.parametrize("options", [{}, {"classic": True}, {"model": "vines-fixed"}])
def test_a_lossy_file_does_not_depend_on_the_hidden_colours(cat, options):
    files = {fernboard.encode(logo(DISC, each), effort=0, **options) for each in (0, cat[:96, :96])}
    assert len(files) == 1


def test_colours_that_are_all_but_hidden_cost_little():
    noise = np.random.default_rng(0).integers(0, 256, (96, 96, 3))
    faint = np.dstack([logo(DISC, noise)[..., :3], np.maximum(DISC, 1)])
    assert len(fernboard.encode(faint)) < 0.5 * len(fernboard.encode(faint[..., :3]))
    assert np.abs(over_white(bled(faint)) - over_white(faint).astype(int)).max() <= 1


def test_lossless_still_keeps_the_hidden_colours(cat):
    pixels = logo(DISC, cat[:96, :96])
    assert np.array_equal(fernboard.decode(fernboard.encode(pixels, lossless=True)), pixels)


def test_lossless_pays_little_for_a_clean_rim(monkeypatch):
    y, x = np.mgrid[:256, :256]
    pixels = np.dstack([data.astronaut()[::2, ::2], np.full((256, 256), 255, np.uint8)])
    pixels[np.hypot(x - 99, y - 120) > 80] = 0
    size = len(fernboard.encode(pixels, lossless=True))
    monkeypatch.setattr("fernboard.api.encode.to_encode", lambda same, _: same)
    assert size < 1.15 * len(fernboard.encode(pixels, lossless=True))


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (7, 5)])
def test_a_picture_may_be_tiny_or_wholly_clear(shape):
    pixels = np.full((*shape, 4), 77, np.uint8) * np.uint8([1, 1, 1, 0])
    assert not fernboard.decode(fernboard.encode(pixels))[..., 3].any()
    assert np.array_equal(fernboard.decode(fernboard.encode(pixels, lossless=True)), pixels)
    pixels[0, 0] = 200
    assert (bled(pixels)[..., :3] == 200).all()


@pytest.mark.parametrize("scale", [1.5, 2])
def test_enlarging_has_no_rim_either(scale):
    large = fernboard.enlarge(small := logo(DISC, 0), scale=scale)
    assert rim(large) < 3
    if scale == 2:
        means = [Image.fromarray(large[..., n]).reduce(2) for n in range(4)]
        assert np.array_equal(np.dstack(means), small)
