"""Estimates a frame's time-varying channel and its noise from the pilots.

Each pilot gives a noisy snapshot of 24 taps. Over the frame, each tap is expanded in the prolate spheroidal
(Slepian) sequences of the Doppler band, and each coefficient is shrunk by its Wiener weight. The band, the delay
profile and the noise are all measured in the frame itself, so no frame depends on another.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .air_format import PILOT_PERIOD, PILOT_PHASES, PILOT_SEQUENCE, PILOTS, SLOT_LENGTH
from .doppler_band import DOPPLER_BINS, half_width

#: (PILOTS, PILOT_PERIOD): where in a frame's body each pilot's second period lies.
PILOT_TIMES = SLOT_LENGTH * np.arange(PILOTS)[:, None] + PILOT_PERIOD + np.arange(PILOT_PERIOD)

_KNOTS_PER_SLOT = 4
#: Symbols between the times at which the channel is given. Knot 1 is at the body's first symbol.
KNOT_SPACING = SLOT_LENGTH // _KNOTS_PER_SLOT

_PILOT_SPECTRUM = fft.fft(PILOT_SEQUENCE)
_TIME_IN_PILOT = np.arange(PILOT_PERIOD, dtype=np.float32) - np.float32((PILOT_PERIOD - 1) / 2)


class ChannelEstimate(NamedTuple):
    """knots: (K, taps). noise: its variance per symbol. error: the estimate's error, summed over the taps."""

    knots: NDArray[np.complex64]
    noise: float
    error: float


def pilot_responses(received: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """The least-squares taps of each pilot, from its second period. Both are (..., PILOTS, PILOT_PERIOD)."""
    return fft.ifft(fft.fft(received) / _PILOT_SPECTRUM) * PILOT_PHASES.conj()[:, None]


def estimate_channel(
    symbols: NDArray[np.complex64], nuisances: NDArray[np.complex64]
) -> tuple[ChannelEstimate, NDArray[np.complex64]]:
    """Estimate the channel, and how much of each signal in `nuisances` (count, body) is mixed into `symbols`."""
    snapshots = pilot_responses(symbols[PILOT_TIMES])
    rough = _Smoother(snapshots)
    snapshots = snapshots - _drift_within_pilots(rough.slopes(snapshots))

    suspects = pilot_responses(nuisances[:, PILOT_TIMES])
    unexplained = rough.residual(suspects).conj()
    gram = np.einsum("aij,bij->ab", unexplained, suspects) + 1e-6 * np.eye(len(suspects))
    amounts = np.linalg.solve(gram, np.einsum("aij,ij->a", unexplained, snapshots)).astype(np.complex64)
    snapshots -= np.einsum("a,aij->ij", amounts, suspects)

    smoother = _Smoother(snapshots)
    return ChannelEstimate(smoother.knots(snapshots), PILOT_PERIOD * smoother.noise, smoother.error), amounts


def _drift_within_pilots(slopes: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """What taps that change by `slopes` per symbol add to snapshots that take them to be constant."""
    drift = _TIME_IN_PILOT * fft.ifft(fft.fft(slopes) * _PILOT_SPECTRUM)
    return fft.ifft(fft.fft(drift) / _PILOT_SPECTRUM)


class _Basis(NamedTuple):
    """The Slepian sequences of one Doppler band, at the pilots and continued between them."""

    strengths: NDArray[np.float32]  # the eigenvalues of the covariance of a tap of unit power
    at_pilots: NDArray[np.float32]
    slopes: NDArray[np.float32]
    at_knots: NDArray[np.float32]


@functools.cache
def _basis(reach: int) -> _Basis:
    centres = PILOT_TIMES.mean(axis=-1)

    def covariance(times: NDArray[Any]) -> NDArray[np.float64]:
        return np.sinc(2 * reach / DOPPLER_BINS * (times[..., None] - centres) / SLOT_LENGTH)

    strengths, sequences = np.linalg.eigh(covariance(centres))
    strengths[strengths < 1e-9] = 0
    continuation = sequences * np.divide(1, strengths, out=np.zeros(PILOTS), where=strengths > 0)
    slopes = (covariance(centres + 0.5) - covariance(centres - 0.5)) @ continuation
    # A stack of small matrices keeps BLAS from starting threads, which would fight the flowgraph's.
    knot_times = KNOT_SPACING * (np.arange(_KNOTS_PER_SLOT * (PILOTS + 1)).reshape(_KNOTS_PER_SLOT, -1) - 1)
    arrays = strengths, sequences, slopes, covariance(knot_times) @ continuation
    return _Basis(*(array.astype(np.float32) for array in arrays))


class _Smoother:
    """The Wiener filter that suits these snapshots."""

    def __init__(self, snapshots: NDArray[np.complex64]) -> None:
        self._basis = _basis(half_width(snapshots))
        power = abs(self._coefficients(snapshots)) ** 2
        strengths = self._basis.strengths[:, None]
        in_band = power[self._basis.strengths > 0.5]
        floor = 1e-10 * float(power.mean()) + 1e-30
        # Noise alone fills at least the lowest quarter of the powers, whose exponential law gives a first value.
        noise = (
            float(np.partition(power, power.size // 4, axis=None)[power.size // 4]) / np.log(4 / 3) + floor
        )
        for _ in range(3):
            profile = np.maximum(in_band.sum(axis=0) - np.float32(len(in_band) * noise), 0) / np.float32(
                PILOTS
            )
            rejected = np.float32(noise) / (strengths * profile + np.float32(noise))
            noise = float(np.sum(rejected**2 * power) / rejected.sum()) + floor
        self._weights = 1 - rejected
        #: The variance of a snapshot's tap, and that of the smoothed taps' sum.
        self.noise, self.error = noise, noise * float(self._weights.sum()) / PILOTS

    def residual(self, snapshots: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return snapshots - self._evaluate(self._basis.at_pilots, snapshots)

    def slopes(self, snapshots: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return self._evaluate(self._basis.slopes, snapshots)

    def knots(self, snapshots: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return self._evaluate(self._basis.at_knots, snapshots).reshape(-1, PILOT_PERIOD)

    def _coefficients(self, snapshots: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return _real_product(self._basis.at_pilots.T, snapshots)

    def _evaluate(
        self, sequences: NDArray[np.float32], snapshots: NDArray[np.complex64]
    ) -> NDArray[np.complex64]:
        return _real_product(sequences, self._coefficients(snapshots) * self._weights)


def _real_product(matrix: NDArray[np.float32], values: NDArray[np.complex64]) -> NDArray[np.complex64]:
    return (matrix @ np.ascontiguousarray(values).view(np.float32)).view(np.complex64)
