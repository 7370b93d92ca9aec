"""`fit` and `fractal_dimension`."""

from collections.abc import Callable
from typing import Any

from fernboard.core import option_values
from fernboard.core.checks import one_of, refuse_options, whole_number
from fernboard.core.errors import FernError, OptionError
from fernboard.core.files import FERN, FilePath, naming, path_of, write_file
from fernboard.models.signals import dimension, plot
from fernboard.models.signals.affine import Reals
from fernboard.models.signals.baharav import BlockCode
from fernboard.models.signals.fitting import Job, fit_signal
from fernboard.models.signals.inputs import Part, SignalSource, read_samples
from fernboard.models.signals.signal_file import KINDS, Signal, most_maps, write_signal


class Fit:
    """A model that has been fitted to a signal. `fernboard.fit` returns one."""

    def __init__(self, signal: Reals, decoded: Reals, data: bytes, report: dict[str, Any]) -> None:
        self._signal, self._decoded, self._data, self._report = signal, decoded, data, report

    @property
    def data(self) -> bytes:
        """The `.fern` file, for `decode`, `load` and `info`."""
        return self._data

    @property
    def report(self) -> dict[str, Any]:
        """The dictionary that `fernboard fit --json` prints."""
        return dict(self._report)

    def save(self, path: FilePath) -> None:
        """Write the file."""
        write_file(path, self._data, FERN)

    def plot(self, path: FilePath) -> None:
        """Draw the signal, the attractor and the error as PNG, SVG or PDF. It needs Matplotlib."""
        write_file(
            path, plot.draw(self._signal, self._decoded, self._report, plot.plot_format(path))
        )

    def __repr__(self) -> str:
        return "<fernboard.Fit {model}, {maps} maps, {snr_db:.1f} dB>".format(**self._report)


def fit(
    signal: SignalSource,
    *,
    model: str = option_values.SIGNAL_MODELS[0],
    maps: int | None = None,
    search: str | None = None,
    ends: str | None = None,
    terms: str | None = None,
    hidden: str | None = None,
    bits: int | None = None,
    row: int | None = None,
    column: int | str | None = None,
    decimal: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fit an iterated function system to a signal.

    signal: numbers; or `.npy`, WAV, a picture, text or CSV, as a path, bytes or an open file.
    model: "relaxed", "affine", "piecewise", "quadratic", "addressing", "condensation", "hidden" or
        "baharav".
    maps: 2 or more; by default, one for each 32 samples.
    search: for the interpolation points: "exhaustive", "fixed-point" or "geometric". By default the
        first if it takes seconds, and otherwise the better of the others.
    ends: "relaxed" or "pinned", for the four models that may have either. Only "piecewise" is
        pinned by default.
    terms: of "quadratic": "full", the default, or "simple".
    hidden: how "hidden" chooses its data: "independent", the default, "optimal", "quick-domain",
        "quick-range", "non-iterative" or "spectrum".
    bits: after the point, in each parameter; by default, enough to lose at most 0.05 dB.
    row: of a picture or an array, counted from 0; by default, a picture's middle one.
    column: of text, by its name, or of an array or a WAV file's channels; counted from 1.
    decimal: "point" or "comma", for text that leaves it unclear.
    progress: called now and then with the fraction that is done.
    """
    job, part = (
        _job(model, maps, search, ends, terms, hidden, bits),
        Part.checked(row, column, decimal),
    )
    tell = progress or (lambda _done: None)
    with naming(path_of(signal)):
        values, origin, rate = read_samples(signal, part)
        job = job._replace(maps=job.maps or max(len(values) // option_values.SAMPLES_A_MAP, 2))
        if job.maps > (most := most_maps(job.kind, len(values))):
            raise FernError(
                f"the signal has {len(values):,} sample{'s' * (len(values) != 1)}, too few for"
                f" {job.maps:,} maps" + f"; it can have {most:,}" * (most >= 2)
            )
        fitted = fit_signal(values, rate, job, tell)
    data = write_signal(fitted.contents)
    report = Signal(fitted.contents, len(data))._facts() | {
        "origin": origin or None,
        "search": fitted.search,
        "hidden": job.way,
        "snr_db": fitted.snr,
        "unquantised_snr_db": fitted.unquantised_snr,
        "collage_snr_db": fitted.collage_snr,
        "dimension": dimension.estimate(values) if len(values) >= dimension.SHORTEST else None,
        "dimension_bound": None,
    }
    if isinstance(code := fitted.contents.maps, BlockCode):
        from fernboard.decoder.v1.contraction.spectrum import dimension_bound

        report["dimension_bound"] = dimension_bound(code.matrix(), axes=1)
    tell(1.0)
    return Fit(values, fitted.decoded, data, report)


def fractal_dimension(
    signal: SignalSource,
    *,
    row: int | None = None,
    column: int | str | None = None,
    decimal: str | None = None,
) -> float:
    """Estimate the dimension of a signal's graph, from 1 to 2. The arguments are those of `fit`."""
    part = Part.checked(row, column, decimal)
    with naming(path_of(signal)):
        if len(values := read_samples(signal, part).values) < dimension.SHORTEST:
            raise FernError(f"a dimension takes {dimension.SHORTEST} samples or more")
        return dimension.estimate(values)


def _job(
    model: object,
    maps: object,
    search: object,
    ends: object,
    terms: object,
    way: object,
    bits: object,
) -> Job:
    model = one_of("model", model, option_values.SIGNAL_MODELS)
    kinds = [kind for kind in KINDS if kind.model == model]
    if model == "quadratic":
        kinds = [
            kind for kind in kinds if kind.terms == one_of("terms", terms, option_values.TERMS)
        ]
    else:
        refuse_options("the model quadratic", terms=terms)
    if model == "hidden":
        way = one_of("hidden", way, option_values.HIDDEN_WAYS)
        kinds = [kind for kind in kinds if kind.spectral == (way == "spectrum")]
    else:
        refuse_options("the model hidden", hidden=way)
    if model == "baharav":
        refuse_options("a model with interpolation points", search=search, ends=ends)
    if ends is not None or model == "piecewise":
        pinned = ends is None or one_of("ends", ends, option_values.ENDS) == "pinned"
        if not (kinds := [kind for kind in kinds if kind.pinned == pinned]):
            raise OptionError(f"the model {model} cannot have {ends} ends")
    return Job(
        kinds[0],
        0 if maps is None else whole_number("maps", maps, 2, option_values.MAX_SAMPLES),
        None if search is None else one_of("search", search, option_values.POINT_SEARCHES),
        way if isinstance(way, str) else None,
        None if bits is None else whole_number("bits", bits, 1, option_values.MAX_BITS),
    )
