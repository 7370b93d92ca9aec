"""Plots a signal beside the attractor of its model."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fernboard.core.errors import FernError
from fernboard.core.extras import require
from fernboard.core.files import FilePath, naming
from fernboard.models.signals.affine import Reals

_EXTENSIONS = (".png", ".svg", ".pdf")
_MOST_DRAWN, _MOST_MARKED = 4096, 128  # samples of a line, and interpolation points


def plot_format(path: FilePath) -> str:
    """Refuse a plot that cannot be made."""
    require("matplotlib", "plot", "a plot")
    if (extension := Path(path).suffix.lower()) not in _EXTENSIONS:
        with naming(path):
            raise FernError(f"for a plot the extension must be one of {', '.join(_EXTENSIONS)}")
    return extension[1:]


def _outline(samples: Reals) -> tuple[Any, Reals]:
    """Return what to draw: of a long signal, the least and the most of each stretch."""
    if len(samples) <= _MOST_DRAWN:
        return np.arange(len(samples)), samples
    starts = np.arange(_MOST_DRAWN // 2) * len(samples) // (_MOST_DRAWN // 2)
    bounds = [each.reduceat(samples, starts) for each in (np.minimum, np.maximum)]
    return starts.repeat(2), np.stack(bounds, axis=1).ravel()


def draw(signal: Reals, decoded: Reals, report: Mapping[str, Any], format: str) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure((10, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    above.plot(*_outline(signal), color="0.6", linewidth=1.6, label="signal")
    above.plot(*_outline(decoded), color="C0", linewidth=1, label="decoded attractor")
    if (points := report["points"]) and len(points) <= _MOST_MARKED:
        above.plot(points, signal[points], "C3o", markersize=5, label="interpolation points")
    title = "{model}, {maps:,} maps: {snr_db:.1f} dB in {bytes:,} bytes".format(**report)
    above.set(title=title, ylabel="value")
    below.plot(*_outline(decoded - signal), color="C1", linewidth=1)
    below.set(xlabel="sample", ylabel="error")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    for axes in (above, below):
        axes.grid(alpha=0.3)
    figure.savefig(stream := io.BytesIO(), format=format, dpi=110)
    return stream.getvalue()
