import numpy as np
import pytest

import fernboard
from fernboard.core.code import record_of
from fernboard.decoder import pyramid_planner
from fernboard.diagnostics.stress_files import random_file
from fernboard_kernels.pyramid import floating


@pytest.mark.parametrize("seed", range(6))
def test_the_matrix_is_nilpotent_and_its_fixed_point_is_the_decoded_plane(seed):
    code = fernboard.load(random_file(seed, "pyramid", "calm", (83, 77), 1 + seed % 4))
    exact = floating.Pyramid(pyramid_planner.whole_plan(record_of(code))).levels()[-1] + 128
    for plane in range(code.channels):
        matrix, offsets = fernboard.matrix_form(code, plane=plane)
        samples = np.random.default_rng(0).normal(0, 100, len(offsets))
        for _ in range(8):  # the top is level 7
            samples = matrix @ samples + offsets
        np.testing.assert_allclose(samples[: 83 * 77].reshape(77, 83), exact[plane], atol=1e-6)


def test_the_pixels_with_a_contractivity_are_those_that_maps_cover(camera):
    data = fernboard.encode(camera, tune="psnr")
    facts, each = fernboard.analyze(data), fernboard.contractivity(data, 1)
    areas = [int(side) ** 2 * count for side, count in fernboard.info(data)["blocks"].items()]
    assert max(areas) <= np.count_nonzero(each) <= sum(areas)
    assert set(np.unique(each)) <= {0, 0.25, 0.5, 0.75, 1} and each.max() == facts["largest_scale"]
    assert facts["partial_contractivity"]["1"] == np.mean(each < 1)
    assert (facts["converges"], facts["spectral_radius"], facts["dimension_bound"]) == (True, 0, 2)


def test_a_picture_with_no_maps_has_no_paths(camera):
    facts = fernboard.analyze(fernboard.encode(camera, effort=0))
    assert (facts["largest_scale"], facts["contractive_fraction"], facts["cycles"]) == (0, 1, [])


def test_an_iteration_leaves_the_decoded_picture_where_it_is(camera):
    data = fernboard.encode(camera // 2 + 64)
    facts = fernboard.analyze(data, original=fernboard.decode(data))["collage"]
    assert facts["error"] < 0.6 and facts["collage_rms"] < 0.4  # the rounding of the pixels
