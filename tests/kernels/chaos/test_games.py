"""Every executor of a Game against the reference, and the reference against the laws."""

import numpy as np
import pytest
from games import random_game

import fernboard
from fernboard.core.decode_options import Choice, DecodeOptions
from fernboard.diagnostics.stress_files import SYSTEM_KINDS, random_system
from fernboard.ifs import game_runner
from fernboard.ifs.alias_table import alias_table
from fernboard.ifs.drawing import Drawing
from fernboard_kernels.chaos import game, reference
from fernboard_kernels.gpu import games

FAST = ["cpu", "opencl", "cuda"]


@pytest.mark.parametrize("backend", FAST)
def test_random_and_worst_case_games_give_the_references_counts_and_images(backend):
    plotted = 0
    for seed in range(90):
        played = random_game(seed)
        expected = reference.play(played)
        plotted += expected.any()
        np.testing.assert_array_equal(
            game_runner.play(played, Choice(backend), None), expected, f"{seed}", strict=True
        )
        points = np.random.default_rng(seed).integers(
            *game.CLAMP, (played.axes, 1 + seed), np.int16
        )
        rows = range(len(played.maps))[seed % 2 :][:3] or range(1)
        actual = game_runner.images(played, Choice(backend), rows, points)
        np.testing.assert_array_equal(actual, reference.images(played, rows, points), strict=True)
    assert plotted > 70


@pytest.mark.parametrize("backend", FAST)
def test_counts_do_not_depend_on_threads_or_on_how_teams_are_split(backend, monkeypatch):
    monkeypatch.setattr(games, "_TEAMS_AT_ONCE", 7)
    played = Drawing(DecodeOptions(size=(90, 70), points=800_001, seed=(1 << 32) - 1)).game(
        fernboard.load("builtin:fern")
    )
    expected = reference.play(played)
    assert expected.sum() == 800_001
    for threads in (1, 3):
        np.testing.assert_array_equal(game_runner.play(played, Choice(backend), threads), expected)


@pytest.mark.parametrize("backend", [*FAST, "reference", "float"])
def test_a_region_that_misses_the_attractor_is_black(backend):
    for method in ("chaos", "iterate"):
        options = {"size": (4000, 4000), "region": (0, 0, 9, 7), "method": method}
        pixels = fernboard.decode("builtin:fern", backend=backend, **options)
        assert pixels.shape == (7, 9) and not pixels.any()


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("kind", SYSTEM_KINDS)
def test_fixed_point_differs_from_float_about_as_little_as_one_seed_from_another(kind, axes):
    system, options = random_system(5, kind, axes), {"size": (48, 48), "points": 300_000}
    exact = fernboard.ifs.measure(system, backend="float", **options)
    one, other = (
        fernboard.ifs.measure(system, backend="cpu", seed=seed, **options) for seed in (0, 1)
    )
    assert exact.sum() == one.sum() == 300_000
    assert 0 < np.abs(one - exact).sum() < 2 * np.abs(one - other).sum()


def excess(keys, kinds):
    """Return chi-squared's distance from its mean, in standard deviations."""
    counts = np.bincount(keys.ravel(), minlength=kinds)
    return abs(((counts - counts.mean()) ** 2 / counts.mean()).sum() - kinds) / (2 * kinds) ** 0.5


def worst_pattern(seed):
    teams, orbits = np.arange(24)[:, None], np.arange(game.TEAM_ORBITS)
    draws = np.array(
        [game.noise((seed & 0xFFFF, seed >> 16), teams, step, orbits) for step in range(1024)]
    )
    assert (draws.min(), draws.max()) == game.CLAMP
    found = [excess(draws - draws.min(), 1 << game.DRAW_BITS)]
    for bits in (draws & 63, draws >> 9 & 63):
        for along in np.swapaxes(bits, 0, 0), np.swapaxes(bits, 0, 1), np.swapaxes(bits, 0, 2):
            found.append(excess(along[::2] * 64 + along[1::2], 4096))
    return max(*found, excess(sum((draws[n::12][:85] & 1) << n for n in range(12)), 4096))


@pytest.mark.parametrize("seed", [0, 1, 0x12345678])
def test_draws_are_even_and_independent_across_steps_orbits_and_teams(seed):
    assert worst_pattern(seed) < 4.5


def test_fewer_rounds_would_show_patterns(monkeypatch):
    monkeypatch.setattr(game, "NOISE_ROUNDS", 6)
    assert worst_pattern(0) > 10


@pytest.mark.parametrize("rows", [1, 2, 3, 4, 7, 100, 1024])
def test_the_alias_table_gives_each_map_its_share_of_the_draws(rows):
    rng = np.random.default_rng(rows)
    chances = rng.random((2, rows)) ** 8 * (rng.random((2, rows)) < 0.8) + np.eye(2, rows)[0]
    chances /= chances.sum(axis=1, keepdims=True)
    choices, bits = alias_table(chances)
    played = random_game(0)._replace(choices=choices, slot_bits=bits, linked=True)
    draws = np.arange(game.CLAMP[0], game.CLAMP[1] + 1)
    assert choices.min() >= game.CLAMP[0] and choices.max() <= game.CLAMP[1]
    for last, wanted in enumerate(chances):
        counts = np.bincount(reference._choose(played, draws, np.array(last)), minlength=rows)
        np.testing.assert_array_equal(counts > 0, wanted > 0)
        assert np.abs(counts / len(draws) - wanted).sum() <= 2 * rows / len(draws)
