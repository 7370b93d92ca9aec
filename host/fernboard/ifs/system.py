"""A System: the few affine maps of a whole picture, checked."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fernboard.core.checks import real_number
from fernboard.core.errors import FernError
from fernboard_kernels.chaos.game import Reals

if TYPE_CHECKING:
    from fernboard.ifs.survey import Survey

MOST_MAPS = 1024  # with the segments of the condensation set
MOST_LINKED = 128
CONDENSATION_SHARE = 0.25
_LARGEST = 1e15
# Of an equal share, for a map with no area or no probability. For four maps it is the fern's 0.01.
_FLOOR = 0.04


class System:
    """A global iterated function system, in two or three dimensions. It cannot be changed.

    maps: a row for each, as in a Fractint file: `a b c d e f` for x' = a x + b y + e and
        y' = c x + d y + f; or a 3×3 matrix by rows, and then a translation.
    probabilities: one for each map, on any scale. By default they follow the |determinant|. One
        that is zero or negative becomes a small one, since every map is part of the attractor.
    linkage: in their place, a matrix whose row i has the probability of each map after map i.
    condensation: a set that is added at each step: points (n, 2 or 3), or segments (n, 2, 2 or 3).
    condensation_share: the probability that the chaos game jumps to that set.
    window: the part of the plane to draw, as (left, bottom, right, top); by default, all of the
        attractor.
    """

    def __init__(
        self,
        maps: ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        linkage: ArrayLike | None = None,
        condensation: ArrayLike | None = None,
        condensation_share: float = CONDENSATION_SHARE,
        window: ArrayLike | None = None,
        name: str = "system",
    ) -> None:
        rows = _numbers("the maps", maps)
        if not rows.size:
            raise FernError("there are no maps")
        if rows.ndim != 2 or rows.shape[1] not in (6, 12):
            raise FernError(f"each map must be a row of 6 or 12 numbers; the shape is {rows.shape}")
        if not isinstance(name, str):
            raise FernError(f"the name must be text, not {name!r}")
        self._name, self._maps, axes = name, rows, 2 if rows.shape[1] == 6 else 3
        self._matrices, self._offsets = rows[:, :-axes].reshape(-1, axes, axes), rows[:, -axes:]
        self._segments = _segments(condensation, axes)
        if len(rows) + len(self._segments) > MOST_MAPS:
            raise FernError(
                f"there are {len(rows) + len(self._segments):,} maps"
                f"{' and segments' * bool(len(self._segments))}; the most is {MOST_MAPS:,}"
            )
        self._share = real_number(condensation_share)
        if not 0 < self._share < 1:
            raise FernError(
                f"the condensation set's share must be between 0 and 1, not {condensation_share!r}"
            )
        self._linkage = None if linkage is None else _linkage(linkage, len(rows))
        if self._linkage is None:
            self._probabilities = _probabilities(probabilities, self._matrices)
        elif len(self._segments):
            raise FernError("a system may have a linkage matrix or a condensation set, not both")
        else:
            self._probabilities = _long_run(self._linkage)
        self._probabilities.flags.writeable = False
        self._window = None if window is None else _window(window, axes)

    @property
    def name(self) -> str:
        return self._name

    @property
    def dimensions(self) -> int:
        return self._offsets.shape[1]

    @property
    def maps(self) -> Reals:
        return self._maps

    @property
    def probabilities(self) -> Reals:
        """They sum to one. With a linkage matrix, they are how often each map comes in the end."""
        return self._probabilities

    @property
    def linkage(self) -> Reals | None:
        """Each row sums to one."""
        return self._linkage

    @property
    def condensation(self) -> Reals | None:
        """The segments. A point is one of no length."""
        return self._segments if len(self._segments) else None

    @property
    def condensation_share(self) -> float:
        return self._share

    @property
    def window(self) -> tuple[float, ...] | None:
        return self._window

    @functools.cached_property
    def contractivity(self) -> float:
        """The most that any map stretches a distance."""
        return float(np.linalg.norm(self._matrices, 2, axis=(1, 2)).max())

    @functools.cached_property
    def _survey(self) -> "Survey":
        from fernboard.ifs.survey import survey

        return survey(*self._rows(), self._segments, self.contractivity)

    def _changed(self, **changes: Any) -> "System":
        names = "maps probabilities linkage condensation condensation_share window name"
        return System(**{name: getattr(self, name) for name in names.split()} | changes)

    def _rows(self) -> tuple[Reals, Reals]:
        """Return matrices [A | t], and their chances after each of them or after any.

        After the maps comes one for each segment, which takes an x from −1 to 1 along it.
        """
        rows = np.dstack([self._matrices, self._offsets])
        if self._linkage is not None:
            return rows, self._linkage
        if not len(self._segments):
            return rows, self._probabilities[None]
        first, last = self._segments.swapaxes(0, 1)
        fresh = np.zeros((len(first), *rows.shape[1:]))
        fresh[:, :, 0], fresh[:, :, -1] = (last - first) / 2, (last + first) / 2
        lengths = np.linalg.norm(last - first, axis=1)
        lengths[lengths == 0] = lengths.mean() / len(lengths) or 1
        chances = (1 - self._share) * self._probabilities, self._share * lengths / lengths.sum()
        return np.vstack([rows, fresh]), np.concatenate(chances)[None]

    def __repr__(self) -> str:
        return (
            f"<fernboard.ifs.System {self._name!r}: {len(self._maps)} maps in {self.dimensions}-D>"
        )


def checked(system: object) -> System:
    if not isinstance(system, System):
        raise FernError(f"wanted a System, which fernboard.load gives, not {type(system).__name__}")
    return system


def as_maps(matrices: Reals, offsets: Reals) -> Reals:
    """Return the rows that a System takes."""
    return np.hstack([matrices.reshape(len(offsets), -1), offsets])


def moved(system: System, matrix: Reals, offset: Reals) -> System:
    """Return the system whose attractor is matrix · this one's + offset. It has no window."""
    matrices = matrix @ system._matrices @ np.linalg.inv(matrix)
    offsets = system._offsets @ matrix.T + offset - matrices @ offset
    segments = system._segments @ matrix.T + offset
    return system._changed(maps=as_maps(matrices, offsets), condensation=segments, window=None)


def _numbers(what: str, given: ArrayLike) -> Reals:
    try:
        numbers = np.asarray(given)
        if numbers.dtype.kind not in "iufbO":
            raise TypeError
        numbers = numbers.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise FernError(f"{what} must be real numbers, in rows of one length") from None
    if not (np.abs(numbers) <= _LARGEST).all():
        raise FernError(f"{what} must be finite, and within ±{_LARGEST:g}")
    numbers.flags.writeable = False
    return numbers


def _probabilities(given: ArrayLike | None, matrices: Reals) -> Reals:
    """Follow Vines 1993, eq. 2.7, where none is given."""
    weights = np.zeros(len(matrices)) if given is None else _numbers("the probabilities", given)
    if weights.shape != (len(matrices),):
        raise FernError(
            f"{len(matrices)} maps need as many probabilities, not shape {weights.shape}"
        )
    if (weights > 0).any():
        weights = np.where(weights > 0, weights, _FLOOR * weights.clip(0).mean())
    else:
        weights = np.abs(np.linalg.det(matrices))
        weights = weights.clip(_FLOOR * weights.mean() or 1)
    return weights / weights.sum()


def _linkage(given: ArrayLike, count: int) -> Reals:
    if count > MOST_LINKED:
        raise FernError(f"a linkage matrix may be for {MOST_LINKED} maps at most, not {count}")
    matrix = _numbers("the linkage matrix", given)
    if matrix.shape != (count, count):
        raise FernError(f"the linkage matrix must have shape {count, count}, not {matrix.shape}")
    if (matrix < 0).any():
        raise FernError("the linkage matrix has a negative probability")
    reaches = matrix > 0
    for _ in range(count.bit_length()):
        reaches |= reaches @ reaches
    if not reaches.all():
        first, second = np.argwhere(~reaches)[0] + 1
        raise FernError(f"the linkage matrix never leads from map {first} to map {second}")
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    matrix.flags.writeable = False
    return matrix


def _long_run(linkage: Reals) -> Reals:
    """Return the stationary distribution."""
    balance = np.vstack([linkage.T - np.eye(len(linkage)), np.ones(len(linkage))])
    shares = np.linalg.lstsq(balance, np.eye(len(balance))[-1])[0].clip(np.finfo(float).tiny)
    return shares / shares.sum()


def _segments(given: ArrayLike | None, axes: int) -> Reals:
    ends = _numbers("the condensation set", [] if given is None else given)
    if not ends.size or ends.shape[1:] == (axes,):
        return np.broadcast_to(ends.reshape(-1, 1, axes), (ends.size // axes, 2, axes))
    if ends.shape[1:] != (2, axes):
        raise FernError(
            f"the condensation set must have shape (n, {axes}) or (n, 2, {axes}), not {ends.shape}"
        )
    return ends


def _window(given: ArrayLike, axes: int) -> tuple[float, ...]:
    edges = _numbers("the window", given)
    if axes != 2:
        raise FernError("only a 2-D system can have a window")
    if edges.shape != (4,) or not (edges[2:] - edges[:2] > 1 / _LARGEST).all():
        raise FernError("the window must be left, bottom, right and top, with some area")
    return tuple(edges.tolist())
