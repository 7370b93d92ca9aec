import json

import codes
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.decoder.v1.contraction.links import plane_of
from fernboard.diagnostics.stress_files import BLOCK_KINDS, STEEP, random_file
from fernboard_kernels.v1 import floating


def test_the_matrix_of_baharavs_code_is_the_chapters():
    matrix, offsets = fernboard.matrix_form(codes.baharav(2))
    expected = np.zeros((8, 8))  # figure 5.3
    for row, column in enumerate([0, 2, 4, 6, 2, 4, 0, 2]):
        expected[row, column : column + 2] = 1 / 4
    # Every row of the picture is the same signal.
    signal = matrix.toarray()[:8].reshape(8, 4, 8).sum(axis=1)
    np.testing.assert_array_equal(signal, expected)
    assert offsets.tolist() == [12, 12, 8, 8, 0, 0, 4, 4] * 4
    assert fernboard.dimension_bound(signal, axes=1) == pytest.approx(1)
    assert fernboard.dimension_bound(1.5 * signal, axes=1) == pytest.approx(1 + np.log2(1.5))
    assert fernboard.dimension_bound(-1.5 * matrix) == pytest.approx(2 + np.log2(1.5))
    facts = fernboard.analyze(codes.baharav(4))
    assert (facts["spectral_radius"], facts["dimension_bound"]) == pytest.approx((0.5, 2))
    assert facts["converges"] and facts["contractive_fraction"] == 1


@pytest.mark.parametrize("kind", BLOCK_KINDS)
def test_the_matrixs_fixed_point_is_the_decoded_picture(kind):
    for seed in range(6):
        code = fernboard.load(random_file(seed, kind, "calm", (21, 30), 1))
        matrix, offsets = fernboard.matrix_form(code)
        samples = offsets
        for _ in range(40):
            samples = matrix @ samples + offsets
        exact = floating.decode_plane(plane_of(record_of(code), 0))
        np.testing.assert_allclose(samples[: 21 * 30].reshape(30, 21), exact, atol=1e-6)
        assert matrix.nnz <= 5 * len(offsets)


def test_a_power_of_a_native_codes_matrix_is_zero():
    data = random_file(3, "native", "worst", (16, 16), 1)
    matrix = fernboard.matrix_form(data)[0].toarray()
    assert matrix.any() and not np.linalg.matrix_power(matrix, 5).any()
    facts = fernboard.analyze(data)
    assert (facts["converges"], facts["spectral_radius"]) == (True, 0)


@pytest.mark.parametrize("kind", BLOCK_KINDS[1:])
def test_the_verdict_is_that_of_the_eigenvalues_and_decoding_obeys_it(kind):
    verdicts = set()
    for seed in range(30):
        code = fernboard.load(random_file(seed, kind, STEEP if seed % 3 else "wild", (16, 16), 1))
        if record_of(code).outlines[0][0] > 3 and kind != "mars":  # its canvas is large
            continue
        radius = np.abs(np.linalg.eigvals(fernboard.matrix_form(code)[0].toarray())).max()
        facts = fernboard.analyze(code)
        assert facts["spectral_radius"] == pytest.approx(radius, abs=2e-3 + 0.05 * (radius < 0.1))
        verdicts.add(facts["converges"])
        if facts["converges"]:
            assert fernboard.decode(code).shape == (16, 16)
        else:
            with pytest.raises(FernError, match=r"does not converge.*--iterations"):
                fernboard.decode(code)
    assert verdicts == {False, True}


def test_partial_contractivity_counts_the_pixels_and_the_cycles_share_them_out(camera):
    data = fernboard.encode(
        camera[:100, 60:190], classic=True, block=4, min_scale=0.3, max_scale=1.5
    )
    facts = json.loads(json.dumps(fernboard.analyze(data)))
    for count, share in facts["partial_contractivity"].items():
        each = fernboard.contractivity(data, None if count == "limit" else int(count))
        assert each.shape == (100, 130) and share == np.mean(each < 0.9999)
    assert list(facts["partial_contractivity"]) == ["1", "2", "4", "8", "16", "limit"]
    assert 0 < facts["partial_contractivity"]["1"] < facts["contractive_fraction"]
    assert sum(cycle["pixels"] for cycle in facts["cycles"]) == 100 * 130
    good = sum(cycle["pixels"] for cycle in facts["cycles"] if cycle["contractivity"] < 1)
    assert facts["contractive_fraction"] == good / (100 * 130)


def test_with_point_sampling_just_the_expansive_pixels_are_lost(camera):
    with pytest.warns(RuntimeWarning, match="does not converge"):
        options = {"sampling": "point", "min_scale": 0.5, "max_scale": 2}
        data = fernboard.encode(camera, classic=True, block=4, **options)
    matrix, _ = fernboard.matrix_form(data)
    errors = np.ones(matrix.shape[0])
    for _ in range(16):
        errors = matrix @ errors
    grown = np.abs(errors).reshape(256, 256) ** (1 / 16)
    np.testing.assert_allclose(fernboard.contractivity(data, 16), grown, rtol=1e-3)
    assert 0 < fernboard.analyze(data)["contractive_fraction"] < 1


@pytest.mark.parametrize(
    "options",
    [
        {"classic": True, "max_scale": 0.6},
        {"classic": True, "max_scale": 0.6, "sampling": "point"},
        {"classic": True, "block": 4},
        {},
    ],
)
def test_the_decoded_error_is_within_the_bounds(camera, cat, options):
    for pixels in (camera[:93, :121], cat):
        data = fernboard.encode(pixels, effort=1, **options)
        facts = fernboard.analyze(data, original=pixels)["collage"]
        assert facts["error"] <= facts["multiresolution_bound"] <= (facts["plain_bound"] or np.inf)
        assert (facts["plain_bound"] is None) == (not options)
        assert facts["collage_rms"] == pytest.approx(facts["error_rms"], rel=0.3)
        if pixels.ndim == 2:
            error = fernboard.decode(data) - pixels.astype(float)
            assert facts["error"] == pytest.approx(np.abs(error).max(), abs=0.7)


def test_the_bounds_of_baharavs_code_follow_from_a_known_error():
    original = fernboard.decode(codes.baharav(4))
    assert fernboard.analyze(codes.baharav(4), original=original)["collage"]["plain_bound"] == 0
    original[:, 0] += 1  # this cell keeps its mean, so only the finest level's collage is off
    original[:, 1] -= 1
    facts = fernboard.analyze(codes.baharav(4), original=original)["collage"]
    names = "collage_error", "plain_bound", "multiresolution_bound", "error"
    assert [facts[name] for name in names] == pytest.approx([1, 2, 1, 1])


def test_a_mars_file_is_held_to_the_luma_of_a_colour_original(corpus):
    original = corpus / "images" / "coffee-rgb-600x400.png"
    facts = fernboard.analyze(corpus / "mars" / "coffee-600x400.ifs", original=original)["collage"]
    assert facts["collage_rms"] < facts["error_rms"] < 10
    assert facts["error"] < facts["multiresolution_bound"] < facts["plain_bound"]


@pytest.mark.parametrize("matrix", ["text", [[1, 2]], [[np.nan]], None])
def test_the_dimension_bound_wants_a_square_matrix(matrix):
    with pytest.raises(FernError, match="square matrix"):
        fernboard.dimension_bound(matrix)
