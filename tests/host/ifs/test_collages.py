"""The Hausdorff distance, the collage theorem, quantising and fitting."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import fernboard
from fernboard import FernError, ifs
from fernboard.diagnostics.stress_files import SYSTEM_KINDS, random_system
from fernboard.ifs import System, distances, silhouettes
from fernboard.ifs.point_grid import Cells

FERN = fernboard.load("builtin:fern")
SIDE = 64
PASCAL = (np.arange(SIDE) & np.arange(SIDE)[::-1, None]) == 0
HALVES = [[0.5, 0, 0, 0.5, x, y] for x, y in ((0, 0), (32, 0), (0, 32))]


def by_brute_force(first, second):
    table = cdist(first, second)
    return table.min(axis=1).max(), table.min(axis=0).max()


@pytest.mark.parametrize("seed", range(4))
def test_bilevel_distances_are_the_definitions(seed):
    rng = np.random.default_rng(seed)
    pair = rng.random((2, 30, 41)) < np.array([0.01, 0.3])[:, None, None]
    facts = distances.compare(*pair, None, None, 1, 10**6)
    expected = by_brute_force(*map(np.argwhere, pair))
    assert (facts["first_to_second"], facts["second_to_first"]) == pytest.approx(expected)
    assert (
        ifs.hausdorff(*pair)
        == ifs.hausdorff(*~pair[::-1], ink="dark")
        == pytest.approx(max(expected))
    )


@pytest.mark.parametrize("level", [1, 0.1])
def test_grey_distances_are_between_surfaces(camera, level):
    for pair in (
        (camera[:40, :50], camera[100:140, 90:140]),
        (camera[90:130, 90:130], camera[92:132, 89:129]),
    ):
        y, x = np.indices(pair[0].shape).reshape(2, -1)
        surfaces = [np.column_stack([x, y, level * 1.0 * each.ravel()]) for each in pair]
        assert ifs.hausdorff(*pair, level=level) == pytest.approx(max(by_brute_force(*surfaces)))
    assert ifs.hausdorff(camera, camera, level=level) == 0
    flat = np.full((9, 9), 100, np.uint8)
    assert ifs.hausdorff(flat, flat + 20, level=level) == pytest.approx(20 * level)


def test_pictures_that_have_no_distance_are_refused():
    with pytest.raises(FernError, match="one size, but they are 64x64 and 64x3"):
        ifs.hausdorff(PASCAL, PASCAL[:3])
    with pytest.raises(FernError, match="the second picture is blank"):
        ifs.hausdorff(PASCAL, PASCAL & False)


def test_a_silhouette_is_the_same_in_any_ink_and_on_a_clear_ground():
    for shape in (PASCAL, np.pad(PASCAL, 3)):
        white = shape * np.uint8(255)
        forms = [shape, ~shape, 30 + white // 2, 240 - white // 2]
        forms += [np.dstack([np.full_like(white, tone)] * 3 + [white]) for tone in (0, 255)]
        for form in forms:
            np.testing.assert_array_equal(
                silhouettes.silhouette(form, None, "it", 10**6).lit, shape
            )


def test_an_exact_collage_is_out_only_by_the_pixels():
    facts = ifs.collage(PASCAL, System(HALVES, window=(0, 0, SIDE, SIDE)))
    assert facts["collage_distance"] == pytest.approx(2**0.5 / 4) and facts["contractivity"] == 0.5
    assert 0.4 < facts["distance"] <= facts["bound"] + 1e-9 == pytest.approx(2**0.5 / 2)
    np.testing.assert_array_equal(facts["picture"].any(axis=2), PASCAL)
    assert len(np.unique(facts["picture"][PASCAL], axis=0)) == 3


def test_the_bound_is_reached_by_a_point_that_is_pulled_away():
    dot = np.zeros((9, 50), bool)
    dot[4, 0] = True
    facts = ifs.collage(dot, System([[0.75, 0, 0, 0.75, 10.125, 1.125]], window=(0, 0, 50, 9)))
    assert [facts[key] for key in ("collage_distance", "bound", "distance")] == pytest.approx(
        [10, 40, 40]
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_theorem_holds_for_any_target_and_system(seed):
    facts = ifs.collage(PASCAL, random_system(seed, ("plain", "condensed")[seed % 2]))
    s, error = facts["contractivity"], facts["collage_distance"]
    assert error / (1 + s) - 0.5 <= facts["distance"] <= facts["bound"] == error / (1 - s)


def test_the_papers_example_takes_72_bits_a_map():
    rounded, facts = ifs.quantise(
        random_system(0, "plain", count=100)._changed(maps=np.tile(FERN.maps[[0, 2]], (50, 1)))
    )
    assert (facts["bits"], facts["bytes"], facts["coefficient_bits"]) == (7200, 900, 10)
    assert facts["ratio"] > 1000
    np.testing.assert_allclose(rounded._matrices * 512, np.rint(rounded._matrices * 512), atol=1e-9)


def test_the_error_of_rounding_is_the_distance_between_the_two_pictures():
    fern = FERN._changed(window=(-6.4, -1.4, 6.4, 11.4))
    rounded, facts = ifs.quantise(fern, resolution=64)
    pictures = [
        fernboard.decode(each, size=(256, 256), backend="cpu") > 0 for each in (fern, rounded)
    ]
    seen = ifs.hausdorff(*pictures) * (12.8 / 256) / (9.998 / 0.94 / 64)
    assert 1 < facts["error"] == pytest.approx(seen, abs=0.8) and facts["error"] < facts["bound"]


@pytest.mark.parametrize("kind", SYSTEM_KINDS)
def test_every_kind_of_system_can_be_rounded(kind):
    system = random_system(1, kind, 3)
    rounded, facts = ifs.quantise(system, resolution=128, colour_bits=4)
    assert (
        facts["bits"]
        == 3 * (12 * 7 + 3) + {"plain": 12, "linked": 36, "condensed": 12 + 18 * 7}[kind]
    )
    np.testing.assert_array_equal(rounded._rows()[1] > 0, system._rows()[1] > 0)
    assert 0 < facts["error"] < 5


def test_annealing_recovers_the_sierpinski_triangle():
    steps = []
    system, facts = ifs.fit(~np.pad(PASCAL, 2), 3, effort=1, progress=steps.append)
    assert facts["ink"] == "dark" and facts["distance"] < 1.5 and steps == sorted(steps)
    np.testing.assert_allclose(np.abs(np.linalg.det(system._matrices)), 1 / 4, atol=0.03)
    drawn = fernboard.decode(system, size=(68, 68), backend="cpu")
    assert ifs.hausdorff(drawn > 0, np.pad(PASCAL, 2)) <= 1.5


def test_a_fit_does_not_depend_on_the_threads():
    one, other = (ifs.fit(np.eye(9, dtype=bool), 1, effort=0, threads=each)[0] for each in (1, 3))
    np.testing.assert_array_equal(one.maps, other.maps)


def test_cells_keep_the_first_of_each_key_as_the_table_grows():
    keys, cells = np.random.default_rng(0).integers(0, 40_000, 100_000) << 3, Cells()
    first = np.concatenate([cells.claim(part) for part in np.array_split(keys, 3)])
    np.testing.assert_array_equal(
        first.nonzero()[0], np.sort(np.unique(keys, return_index=True)[1])
    )
