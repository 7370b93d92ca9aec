"""The parts of the models of pictures, each against the thesis or a law."""

import numpy as np
import pytest

import fernboard
from fernboard.core import option_values
from fernboard.core.code import record_of
from fernboard.encoder.planes import to_level
from fernboard.models.pictures import (
    addressing,
    candidate_maps,
    halves,
    mapped,
    orthonormal,
    shapes,
)
from fernboard.models.pictures.bases import choose_domains, covariance, kmeans
from fernboard.models.pictures.blocks import Blocks
from fernboard.models.pictures.domain_trials import Pool, Probe
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.model_file import write_plane
from fernboard.models.pictures.quantisers import UNIFORM, lloyd_max
from fernboard.models.pictures.searches import SEARCHES, classes, dimension
from fernboard.models.pictures.stabilising import tame


@pytest.fixture
def level(camera):
    return to_level(camera[40:136, 80:176]).astype(float)


def pool_of(level, search="proximity"):
    return Pool(level, SEARCHES[search](level.shape), 8, 15 / 16)


@pytest.mark.parametrize("shape", halves.shapes(32, 4))
def test_the_fixed_shapes_are_orthonormal(shape):
    vectors = shapes.vectors(*shape)
    assert vectors @ vectors.T == pytest.approx(np.eye(5))


@pytest.mark.parametrize("way", option_values.BASES)
def test_the_basis_is_orthonormal_and_is_what_gram_schmidt_gives(way, level):
    addresses = choose_domains(level, Recipe(option_values.ORTHONORMAL, 4, way))
    assert len(set(addresses)) == 13
    domains = orthonormal.decimated(level[orthonormal.places(addresses, 4, level.shape)])
    basis = np.vstack([np.full(16, 1 / 4), orthonormal.basis_of(domains * 1e3, 4)])
    assert basis @ basis.T == pytest.approx(np.eye(16), abs=1e-4)
    assert np.triu(domains @ basis[3:].T, 1) == pytest.approx(0, abs=1e-2)


def test_the_basis_that_the_decoder_reaches_is_orthonormal(camera):
    (plane,) = record_of(
        fernboard.load(fernboard.encode(camera, model=option_values.ORTHONORMAL))
    ).planes
    basis = np.vstack([np.full(64, 1 / 8), plane.basis()])
    assert len(basis) > 30 and basis @ basis.T == pytest.approx(np.eye(len(basis)), abs=1e-3)


@pytest.mark.parametrize("method", [covariance, kmeans])
def test_the_first_direction_is_the_one_that_most_ranges_share(method):
    rng = np.random.default_rng(0)
    common = np.linalg.qr(rng.normal(size=(16, 1))).Q[:, 0]
    ranges = rng.choice([-900, 900], (200, 1)) * common + rng.normal(0, 30, (200, 16))
    assert abs(method.directions(ranges, 4)[0] @ common) > 0.95


@pytest.mark.parametrize("search", option_values.DOMAIN_SEARCHES)
def test_a_richer_map_never_has_a_larger_collage_error(search, level):
    pool, blocks = pool_of(level, search), Blocks.tiling(level.shape, 8, 8)
    ranges = blocks.read(level)

    def error(left, free):
        return np.square(shapes.without(left, 8, 8, free)).sum(axis=1)

    errors = {"constant": error(ranges, 0), "plane": error(ranges, 2)}
    for find in candidate_maps.look(pool, pool.search.finder(level, 8, 8), blocks, ranges, 9):
        if find.free:
            made = candidate_maps.weigh(pool, blocks, ranges, find)[1]
            errors[mapped.TYPES[find.kind].name] = error(ranges - made, find.free)
    extends = {
        "plane": "constant",
        "affine": "plane",
        "multiscale": "plane",
        "addressing": "affine",
        "sine": "affine",
        "2-domain": "affine",
        "3-domain": "2-domain",
        "4-domain": "3-domain",
    }
    for richer, poorer in extends.items():  # the search ranks in float32
        assert (errors[richer] <= errors[poorer] * 1.002 + 4096).all()
        assert errors[richer].sum() < 0.99 * errors[poorer].sum()


@pytest.mark.parametrize("shape", [(8, 8), (8, 4), (4, 8)])
@pytest.mark.parametrize("variant", [0, 6, 13, 16, 23])
def test_a_range_that_is_a_map_of_a_domain_finds_it(shape, variant):
    rng = np.random.default_rng(variant)
    level = rng.normal(0, 2000, (96, 96))
    pool, blocks = pool_of(level), Blocks.tiling(level.shape, *shape)
    links = rng.integers(0, [256, addressing.isometries(blocks), 1, 1], (len(blocks.x), 4))
    links[:, mapped.VARIANT] = variant
    domains = pool.domains(blocks, links)
    probe = Probe(pool, blocks, 300 - 0.7 * domains)
    probe(np.tile(np.arange(256), (len(links), 1)), variant)
    assert all((pool.domains(blocks, found) == domains).all() for found in probe.links)


def test_domains_are_read_as_the_thesis_says():
    assert (addressing.places(np.arange(4), 8, 0) / 2) == pytest.approx(
        np.array([  # table 6.1, to half a pixel and inside the block
            [0, 1, 2, 3, 4, 5, 6, 7],
            [0, 1.5, 3, 4.5, 5.5, 6.5, 7, 7],
            [7, 6.5, 5, 3.5, 2.5, 1.5, 0.5, 0],
            [0, 3, 5.5, 7, 7, 7, 5.5, 3],
        ])
    )  # fmt: skip
    assert addressing.places(np.array(addressing.MULTISCALES), 8, 1)[:, 1].tolist() == [
        *range(2, 10)
    ]


def test_hierarchical_matching_climbs_to_the_best_of_65536_in_64_tries():
    search, tried = SEARCHES["hierarchical"]((512, 512)), []

    def probe(addresses):
        tried.extend(addresses[0])
        return -np.hypot(addresses // 256 - 201, addresses % 256 - 77)

    search.finder(None, 8, 8)(Blocks.tiling((8, 8), 8, 8), probe)
    assert len(tried) == 64 and 201 * 256 + 77 in tried and search.bits == 16


def test_a_flat_block_has_dimension_two_and_a_rough_one_more():
    level = np.zeros((16, 48))
    level[:, 24:] = np.random.default_rng(0).normal(0, 200, (16, 24))
    found = dimension.local_dimensions(level, 8, 8)
    assert found[0, 0] == pytest.approx(2) and found[0, 32] > 2.5


def test_blocks_are_classed_and_try_only_their_own_class():
    level = np.random.default_rng(0).normal(0, 200, (64, 96)) * np.repeat([0, 1, 20], 32)
    assert classes.classes(level, 8, 8)[0, ::32].tolist() == [0, 1, 2]
    search, tried = SEARCHES["classes"](level.shape), []
    search.finder(level, 8, 8)(blocks := Blocks(8, 8, np.array([64]), np.array([32])), tried.append)
    assert search.corners(blocks, tried[0][0])[0].min() > 64 - 16 - 2


@pytest.mark.parametrize("seed", range(4))
def test_halves_cover_the_canvas_once(seed):
    rng, covered = np.random.default_rng(seed), np.zeros((64, 96), int)
    for blocks in halves.walk(covered.shape, 32, 4, lambda b, n: rng.integers(0, n, len(b.x))):
        for x, y in zip(blocks.x, blocks.y, strict=True):
            covered[y : y + blocks.height, x : x + blocks.width] += 1
    assert (covered == 1).all()


def test_a_busy_quarter_leaves_a_half_whole():
    """Figure 6.1: one half, and two quarters."""
    costs = {(8, 8): [99.0], (8, 4): [50.0, 1], (4, 8): [50.0, 9], (4, 4): [2.0, 2, 2, 2]}
    costs = {shape: np.array(each) for shape, each in costs.items()}
    fates = halves.best_fates(costs, dict.fromkeys(costs, 0.0), (8, 8))
    assert fates[8, 8].tolist() == [1] and fates[8, 4].tolist() == [1, 0]


def test_lloyd_max_reaches_the_published_levels():
    values = np.random.default_rng(0).normal(size=400_000)
    quantiser = lloyd_max(values, 4)  # Max's table for a Gaussian with eight levels
    assert quantiser.values(np.arange(1, 5)) == pytest.approx(
        [0.245, 0.756, 1.344, 2.152], abs=0.04
    )
    trained, uniform = (np.var(q.values(q.nearest(values)) - values) for q in (quantiser, UNIFORM))
    assert trained < uniform / 2


def test_taming_settles_a_plane_and_keeps_its_size(camera):
    settings = {"model": option_values.FIXED, "eventually_contractive": True, "quality": 80}
    (plane,) = record_of(
        fernboard.load(fernboard.encode(camera[40:104, 80:144], **settings))
    ).planes
    for group in plane.groups:
        scales = group.links[..., mapped.SCALE]
        scales[scales != 0] = -16
    size = len(write_plane(plane))
    assert plane.settle()[1].any()
    tame(plane)
    assert not plane.settle()[1].any() and len(write_plane(plane)) == size
