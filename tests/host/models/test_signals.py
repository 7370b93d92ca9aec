import io
import itertools
import pickle

import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core import option_values
from fernboard.models.signals import exhaustive, extrema, hidden, signal_file
from fernboard.models.signals.addressing import Addressing
from fernboard.models.signals.affine import Affine
from fernboard.models.signals.baharav import BlockCode
from fernboard.models.signals.collage import fit_between
from fernboard.models.signals.condensation import Condensation
from fernboard.models.signals.piecewise import Piecewise
from fernboard.models.signals.quadratic import FullQuadratic, SimpleQuadratic

EVERY = [
    *({"model": model} for model in option_values.SIGNAL_MODELS),
    *({"model": "hidden", "hidden": way} for way in option_values.HIDDEN_WAYS[1:]),
    *({"model": model, "ends": "pinned"} for model in ("quadratic", "addressing", "condensation")),
    *({"model": "quadratic", "terms": "simple", "ends": ends} for ends in option_values.ENDS),
    {"model": "piecewise", "ends": "relaxed"},
]


def self_affine(last, points=(0, 1 / 4, 1 / 2, 1), values=(1, 5, 2, 4), scales=(0.5, -0.4, 0.3)):
    """Barnsley's interpolation function at whole n, by its own recursion (eqs. 3.1 to 3.3)."""

    def at(t, depth):
        i = min(np.searchsorted(points, t, side="right"), len(scales)) - 1
        u = (t - points[i]) / (points[i + 1] - points[i])
        chord = values[0] + u * (values[-1] - values[0])
        line = values[i] + u * (values[i + 1] - values[i])
        return line + (scales[i] * (at(u, depth - 1) - chord) if depth else 0)

    return np.array([at(n / last, 12) for n in range(last + 1)])


def walk(seed, length=48):
    signal = np.random.default_rng(seed).normal(size=length).cumsum()
    return signal / abs(signal).max()


def snr(signal, decoded):
    return 10 * np.log10(np.square(signal).sum() / np.square(signal - decoded).sum())


@pytest.mark.parametrize("model", option_values.SIGNAL_MODELS[:-1])
def test_a_self_affine_signal_is_recovered_at_any_length(model):
    fit = fernboard.fit(self_affine(64), model=model, maps=3)
    assert fit.report["points"] == [0, 16, 32, 64] and fit.report["search"] == "exhaustive"
    assert fit.report["snr_db"] > 100
    assert abs(fernboard.decode(fit.data, length=513) - self_affine(512)).max() < 1e-4


@pytest.mark.parametrize("settings", EVERY, ids=lambda each: " ".join(each.values()))
def test_the_report_is_true_of_the_file(settings, camera):
    signal = camera[100, 90:150].astype(float)
    fit = fernboard.fit(signal, maps=3, **settings)
    report, loaded = fit.report, pickle.loads(pickle.dumps(fernboard.load(io.BytesIO(fit.data))))
    assert snr(signal, fernboard.decode(loaded)) == pytest.approx(report["snr_db"])
    assert report["snr_db"] > report["unquantised_snr_db"] - 0.051
    assert (report["bytes"], report["maps"], loaded.model) == (len(fit.data), 3, settings["model"])
    assert fernboard.info(fit.data).items() <= report.items()
    for length in (1, 2, 17, 1000):
        assert np.isfinite(decoded := fernboard.decode(fit.data, length=length)).all()
        assert decoded.shape == (length,)
    assert abs(decoded.mean() - signal.mean()) < signal.std() / 2


@pytest.mark.parametrize("seed", range(12))
def test_a_richer_map_never_has_a_larger_collage_error(seed):
    signal, inner = walk(seed), np.random.default_rng(seed).choice(46, 3, replace=False)
    points = np.r_[0, np.sort(inner) + 1, 47]

    def error(form, pinned):
        return fit_between(form(), pinned, signal, points)[1]

    richer = Piecewise, Addressing, Condensation, SimpleQuadratic, FullQuadratic
    for pinned in (False, True):
        assert all(error(form, pinned) <= error(Affine, pinned) + 1e-9 for form in richer)
        assert error(FullQuadratic, pinned) <= error(SimpleQuadratic, pinned) + 1e-9
    assert all(error(form, False) <= error(form, True) + 1e-9 for form in (Affine, *richer))
    tracks = np.stack([signal, walk(seed + 99)])
    assert hidden.fit_tracks(tracks, points, False)[1] <= error(Affine, False) + 1e-9


@pytest.mark.parametrize("form", [Affine, Piecewise, Addressing, FullQuadratic])
@pytest.mark.parametrize("pinned", [False, True])
def test_the_exhaustive_search_finds_the_best_of_all_points(form, pinned):
    signal = walk(1, 15)

    def error(points):
        return fit_between(form(), pinned, signal, np.array(points))[1]

    least = min(error([0, *inner, 14]) for inner in itertools.combinations(range(1, 14), 2))
    first, *_ = exhaustive.candidates(form(), pinned, signal, 3, 4, lambda _done: None)
    assert error(first) == pytest.approx(least, abs=1e-9)


def test_pinned_maps_pass_through_their_points():
    fit = fernboard.fit(signal := walk(2), model="affine", maps=4, bits=24)
    points = fit.report["points"]
    assert fernboard.decode(fit.data)[points] == pytest.approx(signal[points], abs=1e-5)


def test_the_geometric_points_are_the_extrema():
    (points,) = extrema.geometric(np.sin(np.arange(121) * np.pi / 40), 4)
    assert points.tolist() == [0, 20, 60, 100, 120]


def test_an_extremum_is_the_fixed_point_of_its_map():
    signal = np.exp(-np.square(np.arange(201) - 90) / 20)
    for _, first, second, last in extrema.fixed_point(signal, 3, 8):
        assert first + (second - first) * 90 / last == pytest.approx(90, abs=0.5)


def test_a_long_signal_takes_the_better_quick_search():
    signal = walk(3, 5000)
    quick = {
        s: fernboard.fit(signal, maps=9, search=s).report for s in option_values.POINT_SEARCHES[1:]
    }
    best = max(quick.values(), key=lambda report: report["unquantised_snr_db"])
    assert fernboard.fit(signal, maps=9).report == best
    with pytest.raises(FernError, match="at most 4,097 samples"):
        fernboard.fit(signal, search="exhaustive")


PUBLISHED = {  # Baharav, Malah and Karnin's example
    1: [20, 12, 4, 12],
    2: [22, 18, 10, 14, 6, 2, 14, 10],
    3: [22, 19, 18, 11, 12, 13, 6, 5, 2, 14, 11, 10],
    4: [23, 21, 17, 19, 11, 9, 15, 13, 5, 7, 3, 1, 15, 13, 9, 11],
}


def test_baharavs_code_gives_the_published_levels():
    code = BlockCode(np.array([0, 2, 1, 0]), np.full(4, 0.5), np.array([12.0, 8, 0, 4]))
    for block, level in PUBLISHED.items():
        assert code.attractor(4 * block) == pytest.approx(level, abs=0.51 if block == 3 else 1e-9)


def test_baharavs_code_is_found_from_its_signal_and_has_a_pyramid():
    fit = fernboard.fit(PUBLISHED[4], model="baharav", maps=4)
    for level, block in zip(fernboard.load(fit.data).pyramid(), (1, 2, 4), strict=True):
        assert level == pytest.approx(PUBLISHED[block], abs=1e-4)
    finer = fernboard.decode(fit.data, scale=8)
    assert finer.reshape(16, 8).mean(axis=1) == pytest.approx(PUBLISHED[4], abs=1e-4)
    assert finer.reshape(16, 8).std(axis=1).min() > 0.1
    assert fit.report["dimension_bound"] == pytest.approx(1, abs=1e-3)
    with pytest.raises(FernError, match="only the model baharav"):
        fernboard.load(fernboard.fit(walk(0)).data).pyramid()


def test_dimensions_are_near_their_known_values():
    noise = np.random.default_rng(0).normal(size=1 << 14)
    known = {1: np.sin(np.arange(9000) / 900), 1.5: noise.cumsum(), 2: noise}
    # Barnsley: with N equal maps, D = 1 + log Σ|d| / log N.
    known[1 + np.log2(1.6)] = self_affine(2048, (0, 0.5, 1), (0, 1, 0), (0.8, -0.8))
    for dimension, signal in known.items():
        assert fernboard.fractal_dimension(signal) == pytest.approx(dimension, abs=0.1)


@pytest.mark.parametrize("model", option_values.SIGNAL_MODELS)
@pytest.mark.parametrize(
    "signal", [[0] * 9, [7.1] * 9, [1, 5, 2], [1e30, -1e30] * 4, [1e-60, 0] * 4, 1e9 + walk(0, 9)]
)
@pytest.mark.long
def test_odd_signals_fit(model, signal):
    fit = fernboard.fit(signal, model=model)
    error = abs(fernboard.decode(fit.data) - signal).max()
    assert error <= 2 * np.ptp(signal) + 1e-6 * abs(signal[0]) + 1e-40
    assert np.isfinite(fit.report["snr_db"])


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"model": "cubic"}, "model must be one of"),
        ({"maps": 1}, "maps must be a whole number"),
        ({"maps": 48}, "48 samples, too few for 48 maps; it can have 47"),
        ({"terms": "full"}, "only for the model quadratic"),
        ({"hidden": "optimal"}, "only for the model hidden"),
        ({"model": "affine", "ends": "relaxed"}, "cannot have relaxed ends"),
        ({"model": "baharav", "search": "geometric"}, "interpolation points"),
        ({"bits": 25}, "bits must be"),
    ],
)
def test_wrong_options_are_named(settings, message):
    with pytest.raises(FernError, match=message):
        fernboard.fit(walk(0), **settings)


def test_a_signal_is_refused_where_a_picture_is_wanted(camera):
    data, picture = fernboard.fit(walk(0)).data, fernboard.encode(camera[:8, :8])
    jobs = fernboard.frames, fernboard.analyze, fernboard.ifs.read
    for job in (*jobs, lambda each: fernboard.decode_batch([picture, each])):
        for source in (data, fernboard.load(data)):
            with pytest.raises(FernError, match="a model of a signal"):
                job(source)
    for source in (picture, "builtin:fern"):
        with pytest.raises(FernError, match="length is only for a model of a signal"):
            fernboard.decode(source, length=5)


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"backend": "cpu"}, "the backend cpu cannot run the model relaxed"),
        ({"length": 0}, "length must be"),
        ({"length": 1 << 25}, "past the limit of 16,777,216"),
        ({"length": 5, "scale": 2}, "not both"),
        ({"deblock": True}, "only for a picture"),
        ({"max_pixels": 40}, "48 samples, past the limit of 40"),
    ],
)
def test_a_wrong_decode_is_named(settings, message):
    with pytest.raises(FernError, match=message):
        fernboard.decode(fernboard.fit(walk(0)).data, **settings)


def test_a_file_whose_map_expands_is_refused():
    contents = fernboard.load(fernboard.fit(walk(0)).data)._contents
    contents.maps.parameters[0, -1, 0] = 1
    with pytest.raises(FernError, match="no contraction"):
        fernboard.load(signal_file.write_signal(contents))
