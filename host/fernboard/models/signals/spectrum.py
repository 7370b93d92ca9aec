"""The spectrum as a signal with hidden data: its real and imaginary parts (section 4.6.4)."""

import numpy as np
from scipy import fft

from fernboard.models.signals.affine import Reals


def bins(length: int) -> int:
    return length // 2 + 1


def to_tracks(signal: Reals) -> Reals:
    spectrum = fft.rfft(signal, norm="forward")
    return np.stack([spectrum.real, spectrum.imag])


def from_tracks(tracks: Reals, stored: int, length: int) -> Reals:
    """Return so many samples of one period of a signal that had `stored`."""
    spectrum = tracks[0] + 1j * tracks[1]
    if stored % 2 == 0 and length > stored:  # the highest frequency had no twin until now
        spectrum[-1] = spectrum[-1].real / 2
    return fft.irfft(spectrum, length, norm="forward")
