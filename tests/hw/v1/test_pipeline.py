"""The whole RTL against the model's cycles and the reference's bytes."""

import boards
import codes
import pytest
from boards import assert_rtl_matches_model, assert_rtl_plays_as_the_model, plan_of
from components import small
from games import random_game

import fernboard
from fernboard.core.decode_options import DecodeOptions
from fernboard.diagnostics.stress_files import random_file, random_system
from fernboard.ifs.drawing import Drawing
from fernboard_hw import runner, simulators
from fernboard_hw.board.parameters import configure

PRESSURE = 100  # of 256


@pytest.fixture
def built(need):
    def build(board, simulator):
        need(not simulators.missing(simulator), f"{simulator} is not installed")
        return runner.built(board, simulator)

    return build


@pytest.mark.parametrize("simulator", ["amaranth", pytest.param("icarus", marks=pytest.mark.rtl)])
@pytest.mark.parametrize("preset, side, scale", [("modern", 12, 1), ("1987", 4, 2)])
def test_small_codes_give_the_same_bytes_and_cycles_under_back_pressure(
    built, preset, side, scale, simulator
):
    board = small(preset)
    native = plan_of(random_file(27, "native", "wild", (side, side), 1), scale)
    classic = plan_of(random_file(27, "classic", "wild", (8, 4), 1), iterations=2)
    with built(board, simulator) as run:
        for plan in (native, classic):
            assert plan.planes[0].maps["scale"].any()
            assert_rtl_matches_model(run, board, plan, PRESSURE)


@pytest.mark.parametrize(
    "preset, simulator",
    [
        ("modern", "amaranth"),
        *(pytest.param(each, "icarus", marks=pytest.mark.rtl) for each in ("modern", "1987")),
    ],
)
def test_a_short_chaos_game_gives_the_same_counts_and_cycles(built, preset, simulator):
    board = small(preset, store_words=8192)
    game = (
        Drawing(DecodeOptions(size=(9, 7), points=50))
        .game(random_system(0, "condensed", count=1))
        ._replace(warm_up=1)
    )
    with built(board, simulator) as run:
        assert_rtl_plays_as_the_model(run, board, game, PRESSURE)


@pytest.mark.rtl
@pytest.mark.parametrize(
    "board",
    [
        configure("1987"),
        configure("modern"),
        configure("modern", lanes=4),
        configure("modern", lanes=3, pipelining="stages", k=3, ports=1, latency=2, map_bus=32),
        configure("modern", lanes=2, banks=2, k=5, latency=3, queue=7, flat_blocks="multiply"),
        configure("1987", lanes=2, k=1, banks=8, ports=2, latency=5, flat_blocks="skip", map_bus=8),
        configure("modern", latency=20, k=9, bits=11),
        configure("modern", lanes=8, queue=3, orbit_unit="no"),
    ],
    ids=[
        "1987",
        "modern",
        "four lanes",
        "stages",
        "two banks",
        "serial lanes",
        "deep",
        "eight lanes",
    ],
)
def test_random_codes_a_photograph_and_games_give_the_same_bytes_and_cycles(built, board, camera):
    with built(board, "verilator") as run:
        for seed in range(40):
            assert_rtl_matches_model(run, board, boards.random_plan(seed, 24), seed % 3 * PRESSURE)
        native, classic = codes.golden("camera"), fernboard.encode(camera, classic=True)
        for plan in (plan_of(native), plan_of(classic), plan_of(classic, 1, "iterate", 2)):
            for threshold in (0, PRESSURE):
                assert_rtl_matches_model(run, board, plan, threshold)
        fern = Drawing(DecodeOptions(size=(256, 256), points=40_000)).game(
            fernboard.load("builtin:fern")
        )
        games = [fern, *(random_game(seed, direct=True) for seed in range(24))]
        for number, game in enumerate(games if board.plays else []):
            assert_rtl_plays_as_the_model(run, board, game, number % 2 * PRESSURE)


@pytest.mark.rtl
def test_a_full_store_and_the_largest_block_stay_within_the_counters(built):
    board = small(store_words=64, offset_words=2, banks=2)
    one_block = plan_of(random_file(0, "native", "calm", (1, 1), 1), 8)
    two_frames = plan_of(random_file(5, "classic", "wild", (8, 4), 1), 1, "iterate")
    with built(board, "verilator") as run:
        for plan in (one_block, two_frames):
            assert_rtl_matches_model(run, board, plan, 0)
