import boards
import codes
import numpy as np
import pytest
from boards import figures, plan_of

import fernboard
from fernboard.diagnostics.stress_files import random_file
from fernboard_hw.board.parameters import PRESETS, configure
from fernboard_hw.board.program import assemble
from fernboard_kernels.v1 import reference
from fernboard_kernels.v1.plan import Schedule
from fernboard_sim import machine, probes, simulator
from fernboard_sim.v1 import clock


@pytest.fixture(scope="module")
def native():
    return codes.golden("camera")


@pytest.fixture(scope="module")
def classic(camera):
    return fernboard.encode(camera, classic=True, block=8)


def picture(board, plan, threshold=0):
    return reference.merge(plan, simulator.run(board, assemble(plan, board), threshold).planes)


def expected(plan):
    pixels = np.empty(plan.shape, np.uint8)
    reference.execute(plan, pixels)
    return pixels


def test_any_board_gives_the_bytes_of_the_reference_for_any_plan():
    for seed in range(240):
        plan = boards.random_plan(seed, 60)
        board = [*PRESETS.values(), boards.random_board(seed)][min(seed % 5, 2)]
        actual = picture(board, plan, seed % 3 * 100)
        np.testing.assert_array_equal(actual, expected(plan), f"seed {seed}, {board}")


@pytest.mark.parametrize("preset", PRESETS)
def test_flat_blocks_and_means_pass_a_narrow_clamp_as_in_the_reference(preset):
    plan = plan_of(random_file(3, "native", "worst", (64, 64), 1))
    (plane,) = plan.planes
    old = plane.schedule
    narrow = Schedule(old.canvas, old.top, (64, 64), (-8192, 8128), old.passes)
    clamped = plan._replace(planes=(plane._replace(schedule=narrow),))
    assert (expected(clamped) != expected(plan)).any()
    np.testing.assert_array_equal(picture(PRESETS[preset], clamped), expected(clamped))


@pytest.mark.parametrize("preset", PRESETS)
def test_baharavs_code_has_the_papers_fixed_point_and_iterates(preset):
    for options, row in (
        ((), [23, 21, 17, 19, 11, 9, 15, 13, 5, 7, 3, 1, 15, 13, 9, 11]),
        ((1, "iterate", 2), [18, 18, 16, 16, 8, 8, 10, 10, 4, 4, 0, 0, 10, 10, 8, 8]),
    ):
        assert picture(PRESETS[preset], plan_of(codes.baharav(4), *options)).tolist() == [row] * 8


def test_the_picture_comes_from_the_simulated_memory(native):
    board, plan = PRESETS["modern"], plan_of(native)
    m, untraced = machine.reset(board, assemble(plan, board), 0), probes.blank_trace(0)
    clock.run(m, 30_000, untraced)
    m.store[:] = 0
    clock.run(m, 10**6, untraced)
    assert (m.screens[0] != expected(plan)).mean() > 0.1


@pytest.mark.parametrize(
    "method, sums, multiplies, costs",
    [
        ("iterate", 2_097_152, 524_288, {1: 2_621_440, 8: 6_291_456}),
        ("pyramid", 118_784, 94_208, {1: 212_992, 8: 872_448}),
    ],
)
def test_sums_and_multiplies_are_the_papers(classic, method, sums, multiplies, costs):
    plan = plan_of(classic, 1, method, 8)
    serial = {k: figures(configure("1987", k=k), plan) for k in costs}
    for each in (*serial.values(), figures(configure("modern", lanes=4), plan)):
        assert (each["sums"], each["multiplies"]) == (sums, multiplies)
    for k, cost in costs.items():
        assert serial[k]["cost"] == cost == serial[k]["cycles"] - serial[1]["overhead"]["cycles"]


@pytest.mark.parametrize("k, latency", [(1, 1), (8, 1), (3, 5)])
def test_the_serial_board_does_one_operation_at_a_time(classic, k, latency):
    passes = figures(configure("1987", k=k, latency=latency), plan_of(classic, iterations=1))[
        "passes"
    ]
    iterate, zoom = passes[1], passes[-1]
    # The address, a read and a load, the multiply, the sum, saturation and the write. A map takes
    # eight cycles on the bus and one to be handed on, and a pass three to begin and end.
    sample, fetch = 1 + latency + 1 + k + 3, 1024 * 9 + 3
    assert zoom["cycles"] == 65536 * sample + fetch
    assert iterate["cycles"] == 1024 * (sample + 3 * (latency + 1)) + fetch


def test_the_1987_board_works_as_long_on_a_flat_block_as_on_a_mapped_one(native):
    plan = plan_of(native)
    samples = sum(4**level for level in range(3, 9))
    centres = int(np.count_nonzero(plan.planes[0].maps["scale"]))
    assert figures(PRESETS["1987"], plan)["multiplies"] == samples + centres
    assert figures(PRESETS["modern"], plan)["multiplies"] < 0.8 * samples


@pytest.mark.parametrize("name", ["camera-coarse", "camera", "camera-fine"])
def test_a_photograph_meets_the_figures_in_cycles_a_pixel(name):
    plan = plan_of(codes.golden(name))
    one, four = (figures(configure("modern", lanes=n), plan)["cycles_per_pixel"] for n in (1, 4))
    assert 1.33 < one <= 1.5 and 0.33 < four <= 0.5  # each level has a quarter of the next


@pytest.mark.parametrize(
    "cause, changes, threshold",
    [
        ("bank_conflict", {"banks": 2}, 0),
        ("port_conflict", {"ports": 1}, 0),
        ("multiplier", {"pipelining": "stages", "k": 2}, 0),
        ("queue", {"queue": 4}, 0),
        ("map_fetch", {"map_bus": 32}, 0),
        ("back_pressure", {}, 128),
        ("serial", {"pipelining": "none"}, 0),
    ],
)
def test_each_weak_part_is_named_as_the_main_stall(classic, cause, changes, threshold):
    plan = plan_of(classic, iterations=8)
    strong, weak = (
        figures(PRESETS["modern"], plan),
        figures(configure("modern", **changes), plan, threshold),
    )
    assert strong["stalls"][cause] == 0 and max(weak["stalls"], key=weak["stalls"].get) == cause
    assert weak["cycles"] == weak["beats"] + sum(weak["stalls"].values()) > strong["cycles"]
    assert weak["cycles"] == sum(step["cycles"] for step in weak["passes"])


def test_full_speed_needs_a_queue_as_long_as_the_manual_says(classic):
    plan = plan_of(classic, iterations=1)
    enough, short = (configure("modern", latency=2, k=3, queue=2 + 3 + n) for n in (4, 3))
    assert figures(enough, plan)["stalls"]["queue"] == 0 < figures(short, plan)["stalls"]["queue"]


def test_the_first_beat_moves_as_the_manual_says(native):
    board = PRESETS["modern"]
    trace = simulator.run(board, assemble(plan_of(native), board), traced=20).trace
    firsts = (trace != probes.NOTHING).argmax(axis=0)
    first = {name: firsts[column] for column, (_, name, _) in enumerate(probes.SIGNALS)}
    stages = "index", "reads_pending", "sample", "sum", "result"
    assert [first[name] for name in stages] == [4, 7, 12, 14, 15]


@pytest.mark.parametrize("deeper", [{"latency": 7}, {"k": 4}])
def test_a_deeper_pipeline_costs_only_a_longer_drain_after_each_run(classic, deeper):
    plan = plan_of(classic, iterations=8)
    short, long = (figures(configure("modern", **each), plan) for each in ({}, deeper))
    runs = 1 + 8 + 3
    assert long["cycles"] - short["cycles"] == 3 * runs
    assert long["stalls"]["drain"] - short["stalls"]["drain"] == 3 * runs


def test_an_iteration_stops_when_the_reference_does_and_counts_its_comparisons(classic):
    plan = plan_of(classic)
    found = figures(PRESETS["modern"], plan)
    pyramid = reference.Pyramid(plan.planes[0])
    clear, iterate = plan.planes[0].schedule.passes[:2]
    pyramid.run(clear)
    runs = next(n for n in range(1, 200) if pyramid.iterate(iterate.level) <= iterate.tolerance)
    assert found["passes"][1]["runs"] == runs < iterate.repeats
    assert found["overhead"]["comparisons"] == 1024 * runs
    assert found["traffic"]["reads"] == 5 * 1024 * runs + 86_016
    assert found["traffic"]["pixels"] == 65_536
