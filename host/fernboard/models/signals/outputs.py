"""Writes a decoded signal in the format that a file's extension asks for."""

from pathlib import Path
from typing import IO

import numpy as np

from fernboard.core.errors import FernError
from fernboard.core.files import FilePath, naming, replacing
from fernboard.models.signals.affine import Reals

_EXTENSIONS = (".npy", ".wav", ".csv", ".txt")
_USUAL_RATE = 44100  # of a signal that has none
_FASTEST = (1 << 30) - 1  # samples a second: a WAV file counts its bytes a second in 32 bits
_FULL_SCALE = 1 << 15
_LINES = 1 << 16  # that are written at once


def output_format(path: FilePath) -> str:
    if (extension := Path(path).suffix.lower()) not in _EXTENSIONS:
        with naming(path):
            raise FernError(f"for a signal the extension must be one of {', '.join(_EXTENSIONS)}")
    return extension


def write_text(stream: IO[bytes], samples: Reals) -> None:
    for first in range(0, len(samples), _LINES):
        stream.write("".join(f"{x!r}\n" for x in samples[first : first + _LINES].tolist()).encode())


def save_signal(path: FilePath, samples: Reals, rate: float | None) -> None:
    """Sound becomes a WAV file of 16 bits. A signal without a rate keeps its units, as floats."""
    extension = output_format(path)
    with naming(path), replacing(path) as stream:
        if extension == ".npy":
            np.save(stream, samples)
        elif extension != ".wav":
            write_text(stream, samples)
        else:
            from scipy.io import wavfile

            if rate is None:
                with np.errstate(over="ignore"):
                    wavfile.write(stream, _USUAL_RATE, samples.astype(np.float32))
            elif not 1 <= round(rate) <= _FASTEST:
                raise FernError(f"a WAV file cannot have {rate:g} samples a second; use .npy")
            else:
                whole = np.rint(samples * _FULL_SCALE).clip(-_FULL_SCALE, _FULL_SCALE - 1)
                wavfile.write(stream, round(rate), whole.astype(np.int16))
