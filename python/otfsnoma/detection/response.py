"""What a linear equaliser x = L·Gᴴy does to signal and noise. The twin of response.h."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .channel_matrix import Array


class Response(NamedTuple):
    """The output, divided by the gain ψ, is the symbol plus leakage from the others plus noise.

    With B = L·GᴴG and C = B·Lᴴ: gain is B[n, n], leakage is Σ_{m≠n} |B[n, m]|²/ψ², and noise_gain is C[n, n]/ψ².
    Each is one number, or one per delay row.
    """

    gain: Any
    leakage: Any
    noise_gain: Any

    def mse(self, signal_power: Any, noise_variance: float) -> Any:
        return self.leakage * signal_power + self.noise_gain * noise_variance


def exact_response(filters: Array, gram: Array) -> Response:
    """From the blocks (N, M, M) of L and HᴴH. The transform to Doppler averages a diagonal over the blocks."""
    b = filters @ gram
    gain = np.einsum("nmm->m", b).real / len(b)
    energy = np.sum(abs(b) ** 2, axis=-1).mean(axis=0)
    noise = np.sum(b * filters.conj(), axis=-1).real.mean(axis=0)
    return Response(gain, np.maximum(energy / gain**2 - 1, 0), noise / gain**2)


def approximate_response(filters: Array, spectrum: Array) -> Response:
    """From Λ_L and |Λ_G|². By Parseval, ψ is the mean of Λ_B and the leakage is its variance."""
    b = filters * spectrum
    gain = b.mean()
    return Response(gain, b.var() / gain**2, np.mean(b * filters) / gain**2)
