"""From a frame's raw samples, at two for each symbol, to its symbols."""

from __future__ import annotations

import numpy as np

from .channel import Complex
from .scattering import Real

# The sampling time is found from runs of this many symbols, this far apart.
_RUN, _PROBE_STEP = 32, 457


def matched_filter(taps: Real, samples: Complex, frequency: float, swapped: bool) -> Complex:
    """Remove the mean and `frequency`, in cycles per symbol, and filter to symbols of unit power.

    taps: (sampling times, 2, length), for the even and the odd samples.
    """
    samples = samples.conj() if swapped else samples
    samples = (samples - samples.mean()) * np.exp(-1j * np.pi * frequency * np.arange(len(samples)))

    def symbols(phase: int) -> Complex:
        return np.correlate(samples, taps[phase].T.ravel())[::2]

    # The power is highest where the pulse's two roll-off bands add, and there a path takes the fewest taps.
    # It is a sinusoid in the sampling time, so four times on some of the symbols show where (Oerder and Meyr).
    trials = abs(np.array([symbols(quarter * len(taps) // 4) for quarter in range(4)])) ** 2
    probes = np.arange(0, trials.shape[1] - _RUN + 1, _PROBE_STEP)[:, None] + np.arange(_RUN)
    turns = np.angle(trials[:, probes].sum(axis=(1, 2)) @ [1, 1j, -1, -1j]) / (2 * np.pi)
    best = symbols(round(turns * len(taps)) % len(taps))
    return best / np.sqrt(np.mean(abs(best) ** 2))
