"""Both decoders, held to pictures that are known without them."""

import numpy as np
import pytest
from scipy import ndimage

import fernboard
from fernboard import FernError, ifs
from fernboard.core.errors import OptionError
from fernboard.diagnostics.stress_files import SYSTEM_KINDS, random_system
from fernboard.ifs import System, framing

FERN = fernboard.load("builtin:fern")
QUARTERS = [[0.5, 0, 0, 0.5, x, y] for y in (0, 0.5) for x in (0, 0.5)]
SIERPINSKI = System(QUARTERS[:3], window=(0, 0, 1, 1))
METHODS = ["chaos", "iterate"]


def draw(system, **options):
    return fernboard.decode(system, **{"backend": "cpu"} | options)


def apart(first, second):
    return ifs.hausdorff(first > 0, second > 0, ink="light")


def pascal(x, y, side):
    """Return the Sierpinski triangle's pixels: Pascal's triangle modulo two, with y upward."""
    return (x[None] & (side - 1 - y[:, None])) == 0


def test_the_fern_has_its_known_contractivity_and_extent():
    facts = fernboard.info("builtin:fern")
    assert round(facts["contractivity"], 3) == 0.851 and facts["maps"] == 4
    np.testing.assert_allclose(facts["bounds"], [[-2.182, 2.656], [0, 9.998]], atol=2e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [(300, 300), (501, 120), (60, 400)])
def test_the_fern_is_centred_undistorted_and_stands_on_its_stem(size, method):
    pixels = draw(FERN, size=size, method=method)
    assert pixels.shape == size[::-1] and pixels.dtype == np.uint8
    y, x = pixels.nonzero()
    zoom = 0.94 * min(size[0] / 4.838, size[1] / 9.998)
    slack = 3 if method == "chaos" else 6  # the tip is slow to come
    assert np.ptp(x) == pytest.approx(4.838 * zoom, abs=slack)
    assert np.ptp(y) == pytest.approx(9.998 * zoom, abs=slack)
    assert (x.min() + x.max()) / 2 == pytest.approx(size[0] / 2, abs=slack)
    assert np.ptp(x[y > y.max() - 0.3 * zoom]) <= 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "bits, left, up", [(6, 0, 0), (12, 1344, 2176), (40, 0x2492492480, 0x4924924900)]
)
def test_any_region_of_the_sierpinski_triangle_is_pascals(bits, left, up, method):
    side, steps = 1 << bits, np.arange(64)
    top = side - up - 64
    pixels = draw(SIERPINSKI, size=(side, side), region=(left, top, 64, 64), method=method)
    expected = pascal(left + steps, top + steps, side)
    assert expected.sum() == 3**6 and apart(pixels[1:, :-1], expected[1:, :-1]) <= 1.5
    if method == "chaos":  # a few points round over the edge of their pixel
        np.testing.assert_array_equal(pixels > 160, expected)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("kind", SYSTEM_KINDS)
def test_a_region_has_the_measure_and_the_set_of_a_crop(kind, axes):
    system = random_system(2, kind, axes)
    whole = ifs.measure(system, size=(128, 128), points=4_000_000, backend="cpu")
    y, x = np.unravel_index(ndimage.uniform_filter(1.0 * (whole > 0), 40).argmax(), whole.shape)
    x, y = np.clip([x - 20, y - 20], 0, 88).tolist()
    crop, options = whole[y : y + 40, x : x + 40], {"size": (128, 128), "region": (x, y, 40, 40)}
    part = ifs.measure(system, points=1_000_000, backend="cpu", **options)
    assert part.sum() > 400_000
    assert np.abs(part / part.sum() - crop / crop.sum()).sum() < 0.06
    for backend in ("cpu", "float"):
        assert apart(draw(system, method="iterate", backend=backend, **options), crop) <= 3


def test_a_picture_too_large_for_one_word_has_no_seams():
    square = System(QUARTERS, window=(0, 0, 1, 1))
    counts = ifs.measure(square, size=(3000, 3000), points=20_000_000, backend="cpu")
    for sums in (counts.sum(axis=0), counts.sum(axis=1)):
        assert np.abs(sums / sums.mean() - 1).max() < 0.12


def test_probabilities_weigh_the_measure():
    counts = ifs.measure(
        System(QUARTERS, [1, 2, 3, 4], window=(0, 0, 1, 1)), size=(4, 4), points=10**6
    )
    shares = np.array([[0.3, 0.4], [0.1, 0.2]])
    np.testing.assert_allclose(counts / 10**6, np.kron(shares, shares), atol=0.002)


@pytest.mark.parametrize("method", METHODS)
def test_a_linkage_matrix_leaves_out_the_pairs_that_it_forbids(method):
    linkage = np.ones((4, 4))
    linkage[1, 2] = 0  # so the top left quarter lacks its own bottom right
    pixels = draw(
        System(QUARTERS, linkage=linkage, window=(0, 0, 1, 1)), size=(64, 64), method=method
    )
    cover = (pixels > 0).reshape(4, 16, 4, 16)[:, 1:-1, :, 1:-1].mean(axis=(1, 3))
    assert cover[1, 1] == 0 and np.count_nonzero(cover > 0.5) == 15


@pytest.mark.parametrize("method", METHODS)
def test_a_condensation_set_is_repeated_by_the_map(method):
    system = System(
        [[0.5, 0, 0, 0.5, 0, 0]], condensation=[[[1, 0], [1, 1]]], window=(-0.1, -0.1, 1.1, 1.1)
    )
    expected = np.zeros((120, 120), bool)
    for size in 100 * 0.5 ** np.arange(9):
        expected[109 - int(size) : 110, 10 + int(size)] = True
    assert apart(draw(system, size=(120, 120), method=method), expected) <= 1.5


def test_the_view_turns_a_3d_system():
    def shape(sides, view):
        box = System(
            [[*np.eye(3).ravel() / 2, *corner * np.array(sides)] for corner in np.ndindex(2, 2, 2)]
        )
        y, x = draw(box, size=(100, 100), view=view).nonzero()
        return np.ptp(x) / np.ptp(y)

    ratios = [shape((1, 2, 4), view) for view in ((0, 0), (90, 0), (0, 90))]
    np.testing.assert_allclose(ratios, [1 / 2, 4 / 2, 1 / 4], rtol=0.05)
    near = framing.turning((30, 20)) @ [0, 0, 1]
    assert near[0] < 0 and near[1] < 0  # the eye has gone right and up, so what is near goes away


def test_the_deterministic_decoder_stops_at_the_first_step_under_a_pixel():
    steps = list(ifs.steps(FERN, size=(128, 128), backend="cpu"))
    assert 10 < len(steps) < 50  # as the paper says
    assert apart(*steps[-2:]) <= 1.5 < apart(*steps[-9:-7])
    assert (
        ndimage.label(steps[0])[1] == 1 and not steps[0][32:].any() and not steps[0][:, 32:].any()
    )
    np.testing.assert_array_equal(draw(FERN, size=(128, 128), iterations=3), steps[3])
    np.testing.assert_array_equal(draw(FERN, size=(128, 128), method="iterate"), steps[-1])


def test_the_start_does_not_matter(cat):
    dot, noise = np.zeros((500, 700), bool), np.random.default_rng(0).random((9, 9)) < 0.3
    dot[499, 3] = True
    expected = pascal(np.arange(64), np.arange(64), 64)
    for start in (dot, noise, ~dot, cat):
        assert apart(draw(SIERPINSKI, size=(64, 64), start=start), expected) <= 1.5
    first = draw(SIERPINSKI, size=(90, 90), start=noise, iterations=0)
    np.testing.assert_array_equal(first > 0, noise.repeat(10, 0).repeat(10, 1))
    with pytest.raises(FernError, match="the starting picture is blank"):
        draw(SIERPINSKI, start=np.zeros((3, 3), bool))


def test_the_seed_is_fixed_unless_it_is_given():
    first, again, other = (
        draw(FERN, size=(64, 64), **each) for each in ({}, {"seed": 0}, {"seed": 1})
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_a_palette_is_interpolated_between_its_colours():
    grey = draw(FERN, size=(64, 64))
    for palette in ("navy, #ff0000,white", [(0, 0, 128), "red", np.array([255, 255, 255])]):
        expected = [
            np.interp(grey, [0, 127.5, 255], stops)
            for stops in ([0, 255, 255], [0, 0, 255], [128, 0, 255])
        ]
        np.testing.assert_allclose(
            draw(FERN, size=(64, 64), palette=palette), np.dstack(expected), atol=0.51
        )


@pytest.mark.parametrize("stretch, most", [(1.2, 0.07), (2.5, 0.07), (9, 0.2)])
def test_a_system_that_contracts_only_on_average_draws_as_in_float(stretch, most):
    """An orbit that saturates comes back too soon, so the more it stretches the more differs."""
    maps = [[stretch, 0, 0, 0.4, 0, 0], [0.3, -0.3, 0.3, 0.3, 1, 0], [0.3, 0.3, -0.3, 0.3, 0, 1]]
    system, options = System(maps, [0.02, 0.5, 0.48]), {"size": (32, 32), "points": 200_000}
    ours, exact = (ifs.measure(system, backend=each, **options) for each in ("cpu", "float"))
    assert np.count_nonzero(ours) > 50 and np.abs(ours - exact).sum() < most * ours.sum()
    assert fernboard.info(system)["bounds"] is None
    with pytest.raises(FernError, match="the method chaos can draw it"):
        draw(system, method="iterate")


def test_a_map_that_stretches_but_shrinks_in_the_end_suits_both_decoders():
    system = System([[0, 1.5, 0.2, 0, 0, 0], [0.4, 0, 0, 0.4, 1, 0], [0.4, 0, 0, 0.4, 0, 1]])
    assert system.contractivity == 1.5
    assert apart(*(draw(system, size=(64, 64), method=method) for method in METHODS)) <= 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "maps, message",
    [
        ([[2, 0, 0, 2, 0, 0], [2, 0, 0, 2, 1, 0]], "diverges: .* map 1 multiplies distances by 2$"),
        ([[0.5, 0, 0, 1.01, 0, 0], [0.5, 0, 0, 1.02, 1, 1]], "diverges.* map 2"),
        ([[1, 0, 0, 1, 1, 0]], "diverges, or nearly so"),
        ([[0, -1, 1, 0, 1, 0], [1, 0, 0, 1, 0, 1]], "diverges, or nearly so"),
        ([[0.5, 0, 0, 0.5, 0, 0], [2, 0, 0, 2, 1, 1]], "diverges"),
        ([[1e15, 0, 0, 1e15, 1e15, 0]], "diverges"),
        ([[0.999999, 0, 0, 0.5, 1, 0]], "converges too slowly"),
    ],
)
def test_a_system_that_diverges_says_so(maps, message, method):
    with pytest.raises(FernError, match=message):
        draw(System(maps, np.ones(len(maps))), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "maps, lit",
    [
        ([[0.5, 0, 0, 0.5, 3, 4]], 1),
        ([[0, 0, 0, 0, 0, 0]], 1),
        ([[0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, 1]], 2),
        ([[0.5, 0, 0, 0, 1e6, 7], [0.5, 0, 0, 0, 1e6 + 1, 7]], 31),
        ([[0, 0, 0, 0.5, 0, 0], [0, 0, 0, 0.5, 0, 1e-30]], 31),
    ],
)
def test_points_and_lines_are_drawn_too(maps, lit, method):
    assert lit <= np.count_nonzero(draw(System(maps), size=(33, 33), method=method)) <= lit + 2


def test_systems_make_a_batch():
    batch = fernboard.decode_batch([FERN, SIERPINSKI], size=(20, 10), backend="cpu")
    np.testing.assert_array_equal(batch, [draw(each, size=(20, 10)) for each in (FERN, SIERPINSKI)])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"size": (0, 5)}, "the width must be"),
        ({"size": "9x9"}, "size must be a width and a height"),
        ({"size": (9, 9), "scale": 2}, "not both"),
        ({"scale": float("nan")}, "scale must be"),
        ({"region": (500, 0, 13, 1)}, "outside the picture of 512x512"),
        ({"region": (0.5, 0, 1, 1)}, "corner must be a whole number"),
        ({"view": (1, float("inf"))}, "view must be"),
        ({"palette": "green"}, "2 to 256 colours"),
        ({"palette": "black,grean"}, "not 'grean'"),
        ({"palette": [(0, 0, 256), "red"]}, "palette must have"),
        ({"points": 0}, "points must be"),
        ({"seed": -1}, "seed must be"),
        ({"method": "pyramid"}, "chaos or iterate"),
        ({"method": "iterate", "points": 5}, "points is only for the method chaos"),
        ({"method": "chaos", "iterations": 5}, "iterations is only for the method iterate"),
        ({"frame": None, "backend": "gpu"}, None),
    ],
)
def test_a_senseless_option_is_named(options, message):
    with pytest.raises(OptionError if message else TypeError, match=message):
        draw(FERN, **options)


def test_a_picture_past_the_limit_is_refused_before_it_is_made():
    with pytest.raises(FernError, match="past the limit"):
        draw(FERN, size=(1 << 20, 1 << 20))


def test_a_fern_file_refuses_the_options_of_a_system(cat):
    data = fernboard.encode(cat[:8, :8], effort=0)
    for option in ({"name": "a"}, {"palette": "red,blue"}, {"seed": 1}):
        for source in (data, fernboard.load(data)):
            with pytest.raises(OptionError, match="only for a global system"):
                draw(source, **option)
    with pytest.raises(TypeError, match="scael"):
        draw(data, scael=2)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"maps": [[1, 2, 3]]}, "6 or 12 numbers"),
        ({"maps": [[1] * 6, [1] * 5]}, "rows of one length"),
        ({"maps": [[np.nan] * 6]}, "finite"),
        ({"probabilities": [1]}, "as many probabilities"),
        ({"linkage": np.eye(4)}, "never leads from map 1 to map 2"),
        ({"linkage": -np.ones((4, 4))}, "negative"),
        ({"linkage": np.ones((4, 4)), "condensation": [[0, 0]]}, "not both"),
        ({"condensation": [[0, 0, 0]]}, "must have shape"),
        ({"condensation_share": 1}, "between 0 and 1"),
        ({"window": (0, 0, 0, 1)}, "with some area"),
    ],
)
def test_a_system_is_checked_when_it_is_made(arguments, message):
    with pytest.raises(FernError, match=message):
        System(**{"maps": QUARTERS} | arguments)


def test_all_twenty_fractint_entries_fill_the_view_and_both_decoders_agree(corpus):
    systems = ifs.read(corpus / "fractint/id.ifs")
    assert len(systems) == 20
    for system in systems:
        counts = ifs.measure(system, size=(96, 96), points=10**6, backend="cpu")
        assert counts.sum() == 10**6 and 86 <= max(map(np.ptp, counts.nonzero())) <= 92, system
        assert apart(counts, draw(system, size=(96, 96), method="iterate")) <= 3, system
