"""The Signal: a fitted model as a file holds it, and how it is written, read and decoded."""

import struct
from typing import Any, NamedTuple

import numpy as np

from fernboard.core.code import Layout
from fernboard.core.errors import FernError
from fernboard.core.option_values import MAX_BITS, MAX_SAMPLES
from fernboard.formats.fern import container, fields
from fernboard.formats.fern.fields import invalid
from fernboard.formats.fern.v1.frames import read_container
from fernboard.models.number_runs import RunReader, RunWriter
from fernboard.models.signals import spectrum
from fernboard.models.signals.addressing import Addressing
from fernboard.models.signals.affine import STEEPEST, Affine, Reals
from fernboard.models.signals.baharav import BlockCode
from fernboard.models.signals.condensation import Condensation
from fernboard.models.signals.curve import Curve
from fernboard.models.signals.hidden import Hidden
from fernboard.models.signals.piecewise import Piecewise
from fernboard.models.signals.quadratic import FullQuadratic, SimpleQuadratic

LAYOUT = Layout(1, 1, 1, False)  # a signal may be longer than a header can say
LARGEST = 1e30  # magnitude of a sample
_HEAD = struct.Struct("<BBff")  # kind, bits, centre, reach


class Kind(NamedTuple):
    """A model, with the options that shape its maps."""

    model: str
    form: Affine | None
    pinned: bool = False
    terms: str | None = None
    spectral: bool = False


_EITHER_ENDS = (
    Kind("piecewise", Piecewise()),
    Kind("quadratic", SimpleQuadratic(), terms="simple"),
    Kind("quadratic", FullQuadratic(), terms="full"),
    Kind("addressing", Addressing()),
    Kind("condensation", Condensation()),
)
KINDS = (  # by their number in a file
    Kind("relaxed", Affine()),
    Kind("affine", Affine(), pinned=True),
    *(kind._replace(pinned=pinned) for kind in _EITHER_ENDS for pinned in (False, True)),
    Kind("hidden", Hidden()),
    Kind("hidden", Hidden(), spectral=True),
    Kind("baharav", None),
)


class Contents(NamedTuple):
    """The maps make a signal that lies between −1 and 1. `centre` and `reach` give it its units."""

    kind: Kind
    length: int
    rate: int  # samples a second, or 0
    centre: float
    reach: float
    bits: int  # after the point, in each parameter
    maps: Curve | BlockCode

    def samples(self, length: int) -> Reals:
        maps = self.maps
        if isinstance(maps, BlockCode):
            values = maps.attractor(length)
        elif self.kind.spectral:
            tracks = maps.attractor(spectrum.bins(self.length))
            values = spectrum.from_tracks(tracks, self.length, length)
        elif length >= self.length:
            values = maps.attractor(length)[0]
        else:  # on a coarser grid the maps would read the wrong places
            places = np.linspace(0, self.length - 1, length)
            values = np.interp(places, np.arange(self.length), maps.attractor(self.length)[0])
        return self.centre + self.reach * values

    @property
    def map_count(self) -> int:
        return len(self.maps.domains if isinstance(self.maps, BlockCode) else self.maps.variants)


class Signal:
    """A model of a signal that has been read and checked. `fernboard.load` returns one."""

    def __init__(self, contents: Contents, file_size: int) -> None:
        self._contents, self._file_size = contents, file_size

    @property
    def model(self) -> str:
        """The name that `fit` was given."""
        return self._contents.kind.model

    @property
    def length(self) -> int:
        """The number of samples that were fitted."""
        return self._contents.length

    @property
    def rate(self) -> int | None:
        """Samples a second, if the signal came from a WAV file."""
        return self._contents.rate or None

    def pyramid(self) -> list[Reals]:
        """Return the fixed points of a "baharav" code for blocks of 1, 2, 4... samples.

        The last is the first that has `length` samples or more.
        """
        contents = self._contents
        if not isinstance(contents.maps, BlockCode):
            raise FernError(f"only the model baharav has a pyramid, and this is {self.model}")
        levels = contents.maps.pyramid(1 << ((self.length - 1) // contents.map_count).bit_length())
        return [contents.centre + contents.reach * level for level in levels]

    def __repr__(self) -> str:
        return f"<fernboard.Signal {self.model}, {self.length} samples>"

    def _facts(self) -> dict[str, Any]:
        contents, kind = self._contents, self._contents.kind
        interpolates = isinstance(contents.maps, Curve) and not kind.spectral
        return {
            "format": "fern",
            "kind": "signal",
            "model": kind.model,
            "ends": None if kind.form is None else "pinned" if kind.pinned else "relaxed",
            "terms": kind.terms,
            "length": self.length,
            "width": self.length,
            "height": 1,
            "frames": 1,
            "rate": self.rate,
            "maps": contents.map_count,
            "points": contents.maps[1].tolist() if interpolates else None,
            "bits": contents.bits,
            "bytes": self._file_size,
            "bits_per_sample": 8 * self._file_size / self.length,
        }


def write_signal(contents: Contents) -> bytes:
    """Return a whole file. The parameters must have been quantised to `contents.bits`."""
    maps, runs = contents.maps, RunWriter()
    if isinstance(maps, BlockCode):
        runs.wide("domains", maps.domains - np.arange(contents.map_count))
        columns = [maps.scales, maps.offsets]
    else:
        runs.wide("steps", np.diff(maps.points) - maps.points[-1] // contents.map_count)
        runs.plain(maps.variants, (maps.form.variants - 1).bit_length())
        columns = list(maps.parameters.reshape(-1, contents.map_count))
    for number, column in enumerate(columns):
        runs.wide(number, np.rint(column * 2.0**contents.bits).astype(np.int64))
    head = _HEAD.pack(KINDS.index(contents.kind), contents.bits, contents.centre, contents.reach)
    counts = b"".join(map(fields.varint, (contents.length, contents.map_count, contents.rate)))
    frame = head + counts + runs.finish()
    return container.opening(LAYOUT, container.SIGNAL, [(container.FRAME, frame)])


def read_signal(data: bytes, max_pixels: int) -> Signal:
    """Return the Signal in a whole file. A sample counts as a pixel."""
    layout, _, at, end, _ = read_container(data, max_pixels)
    start, at, counts = at, at + _HEAD.size, []
    for _ in range(3):
        number, at = fields.read_varint(data, at, end)
        counts.append(number)
    if at > end:
        raise invalid(fields.RAN_OUT)
    (number, bits, centre, reach), (length, count, rate) = _HEAD.unpack_from(data, start), counts
    if number >= len(KINDS):
        raise container.newer(f"the file has a model of a signal ({number}) that is unknown here")
    kind = KINDS[number]
    sound = abs(centre) <= 2 * LARGEST and 0 <= reach <= 4 * LARGEST and bits <= MAX_BITS
    if not (sound and layout == LAYOUT and 2 <= count <= most_maps(kind, length)):
        raise invalid("the signal's header makes no sense")
    check_length(length, max_pixels)
    runs = RunReader(data[at:end])
    if kind.form is None:
        maps: Curve | BlockCode = _read_blocks(runs, count, 0.5**bits)
    else:
        maps = _read_curve(runs, kind.form, most_maps(kind, length), count, 0.5**bits)
    runs.finish()
    return Signal(Contents(kind, length, rate, centre, reach, bits, maps), len(data))


def most_maps(kind: Kind, length: int) -> int:
    if kind.form is None:
        return length
    return (spectrum.bins(length) if kind.spectral else length) - 1


def check_length(length: int, most: int = MAX_SAMPLES, what: str = "the signal") -> None:
    if length > (most := min(most, MAX_SAMPLES)):
        raise FernError(f"{what} has {length:,} samples, past the limit of {most:,}")


def _read_blocks(runs: RunReader, count: int, step: float) -> BlockCode:
    domains = runs.wide("domains", count) + np.arange(count)
    if domains.min() < 0 or domains.max() > count - 2:
        raise invalid("a domain lies outside the signal")
    scales, offsets = np.array([runs.wide(number, count) * step for number in range(2)], np.float64)
    _check_contraction(abs(scales))
    return BlockCode(domains, scales, offsets)


def _read_curve(runs: RunReader, form: Affine, last: int, count: int, step: float) -> Curve:
    steps = runs.wide("steps", count) + last // count
    if steps.min() < 1 or steps.max() > last or steps.sum() != last:
        raise invalid("the interpolation points do not span the signal")
    variants = runs.plain(count, (form.variants - 1).bit_length())
    columns = [runs.wide(number, count) * step for number in range(form.tracks * form.parameters)]
    parameters = np.reshape(columns, (form.tracks, form.parameters, count))
    _check_contraction(form.steepness(parameters[:, form.free :].swapaxes(0, 1)))
    return Curve(form, np.append(0, np.cumsum(steps)), variants, parameters)


def _check_contraction(steepness: Reals) -> None:
    if steepness.max() > STEEPEST:
        raise invalid("a map of the signal is no contraction")
