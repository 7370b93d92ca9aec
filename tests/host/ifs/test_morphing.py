import itertools

import numpy as np
import pytest

import fernboard
from fernboard import FernError, ifs
from fernboard.diagnostics.stress_files import random_system
from fernboard.ifs import System

FERN, TRIANGLE = fernboard.load("builtin:fern"), fernboard.load("builtin:sierpinski")


def turned(degrees, size=0.6, flip=1):
    c, s = size * np.cos(np.radians(degrees)), size * np.sin(np.radians(degrees))
    return System([[c, -s * flip, s, c * flip, x, 0] for x in (-1, 1)])


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize("first, last, way", [(0, 180, 180), (170, -150, 40), (30, -90, 120)])
def test_a_rotation_turns_the_short_way_and_keeps_its_size(first, last, way, flip):
    frames = ifs.morph([turned(first, flip=flip), turned(last, flip=flip)], steps=10)
    matrices = np.array([frame._matrices[0] for frame in frames])
    np.testing.assert_allclose(np.linalg.svd(matrices, compute_uv=False), 0.6)
    angles = np.unwrap(np.arctan2(matrices[:, 1, 0], matrices[:, 0, 0]))
    assert np.degrees(np.abs(np.diff(angles)).sum()) == pytest.approx(way)


def test_a_3d_half_turn_keeps_its_size():
    ends = [
        System([[*np.diag(signs).ravel() / 2, x, 0, 1] for x in (0, 1)])
        for signs in ([1, 1, 1], [-1, 1, -1])
    ]
    np.testing.assert_allclose(np.linalg.det(ifs.morph(ends, steps=2)[1]._matrices), 1 / 8)


PAIRS = {
    "more maps": (TRIANGLE, FERN),
    "fewer maps": (random_system(1, "plain", count=7), turned(40)),
    "mirrored": (turned(10), turned(80, flip=-1)),
    "into 3-D": (FERN, random_system(1, "plain", 3)),
    "linked": (random_system(3, "linked"), FERN),
    "condensed": (TRIANGLE, random_system(1, "condensed")),
    "windowed": (TRIANGLE._changed(window=(-50, -50, 150, 150)), FERN),
}


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_it_leaves_and_reaches_each_system_without_a_jump_and_stays_contractive(pair):
    frames = ifs.morph(pair, steps=1000)
    assert len(frames) == 1001 and frames[0] is pair[0] and frames[-1] is pair[1]
    for numbers in ((0, 1), (500, 501), (-2, -1)):
        one, other = (
            ifs.measure(frames[n], size=(25, 25), points=200_000, backend="cpu") for n in numbers
        )
        assert np.abs(one - other).sum() < 0.2 * one.sum(), numbers
    most = max(each.contractivity for each in pair)
    assert all(frame.contractivity <= most + 1e-9 for frame in frames[::50])


def test_the_order_of_the_maps_does_not_matter():
    shuffled = System(FERN.maps[[2, 0, 3, 1]], FERN.probabilities[[2, 0, 3, 1]])
    middle = ifs.morph([FERN, shuffled], steps=2)[1]
    np.testing.assert_allclose(middle._matrices, FERN._matrices, atol=1e-9)


def test_a_loop_goes_through_every_system_and_stops_short_of_the_first():
    stops = [FERN, TRIANGLE, turned(0)]
    frames = list(ifs.morph(stops, steps=4, loop=True))
    assert len(frames) == 12 and frames[::4] == stops
    assert all(a is not b for a, b in itertools.combinations(frames, 2))


def test_what_cannot_be_animated_is_refused():
    with pytest.raises(FernError, match="two or more"):
        ifs.morph([FERN])
    with pytest.raises(FernError, match="wanted a System"):
        ifs.morph([FERN, "builtin:tree"])
    with pytest.raises(FernError, match="cannot be mixed"):
        ifs.morph([random_system(0, "linked"), random_system(0, "condensed")])
