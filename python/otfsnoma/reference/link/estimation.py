"""Estimates a frame's time-varying channel and its noise from the pilots. The twin of estimation.h.

Each pilot gives a noisy snapshot of 24 taps. Over the frame, each tap is expanded in the Slepian sequences of the
Doppler band, and each coefficient is shrunk by its Wiener weight. The band, the delay profile and the noise are all
measured in the frame itself, so no frame depends on another.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.fft import fft, ifft
from numpy.typing import NDArray

from ...link.air_format import PILOT_PERIOD, PILOT_PHASES, PILOT_SEQUENCE, PILOTS
from ...link.front_end import ChannelEstimate, Frame
from ...link.slepian import PILOT_TIMES, basis
from .doppler_band import half_width

Array = NDArray[Any]


def tone(frequency: float, times: Array) -> Array:
    return np.exp(2j * np.pi * frequency * times)


def pilot_responses(symbols: Array) -> Array:
    """The least-squares taps (..., PILOTS, PILOT_PERIOD) of each pilot in a frame's body, from its second period."""
    return ifft(fft(symbols[..., PILOT_TIMES]) / fft(PILOT_SEQUENCE)) / PILOT_PHASES[:, None]


def clean_and_estimate(symbols: Array, frequency: float) -> Frame:
    """Estimate the channel, and remove what is left of the DC offset, and the IQ image."""
    snapshots = pilot_responses(symbols)
    rough = _Smoother(snapshots)
    snapshots -= _drift_within_pilots(rough.basis.slopes @ rough.coefficients(snapshots))

    # Removing the frequency offset has turned a constant into this tone, and the image by twice as much.
    turned = tone(-frequency, np.arange(len(symbols)))
    nuisances = np.stack([turned, symbols.conj() * turned**2])
    suspects = pilot_responses(nuisances)
    unexplained = (suspects - rough.basis.at_pilots @ rough.coefficients(suspects)).reshape(2, -1).conj()
    amounts = np.linalg.solve(unexplained @ suspects.reshape(2, -1).T, unexplained @ snapshots.ravel())
    snapshots -= np.tensordot(amounts, suspects, 1)

    smoother = _Smoother(snapshots)
    knots = smoother.basis.at_knots @ smoother.coefficients(snapshots)
    channel = ChannelEstimate(knots.astype(np.complex64), PILOT_PERIOD * smoother.noise, smoother.error)
    return Frame(symbols - amounts @ nuisances, frequency, channel)


def _drift_within_pilots(slopes: Array) -> Array:
    """What taps that change by `slopes` per symbol add to snapshots that take them to be constant."""
    time = np.arange(PILOT_PERIOD) - (PILOT_PERIOD - 1) / 2
    return ifft(fft(time * ifft(fft(slopes) * fft(PILOT_SEQUENCE))) / fft(PILOT_SEQUENCE))


class _Smoother:
    """The Wiener filter that suits these snapshots."""

    def __init__(self, snapshots: Array) -> None:
        self.basis = basis(half_width(snapshots))
        power = abs(self.basis.at_pilots.T @ snapshots) ** 2
        in_band, floor = power[self.basis.strengths > 0.5], 1e-10 * power.mean()
        # Noise alone fills at least the lowest quarter of the powers, whose exponential law gives a first value.
        noise = np.sort(power, axis=None)[power.size // 4] / np.log(4 / 3) + floor
        for _ in range(3):
            profile = np.maximum(in_band.sum(axis=0) - len(in_band) * noise, 0) / PILOTS
            rejected = noise / (np.outer(self.basis.strengths, profile) + noise)
            noise = np.sum(rejected**2 * power) / rejected.sum() + floor
        self._weights = 1 - rejected
        #: The variance of a snapshot's tap, and that of the smoothed taps' sum.
        self.noise, self.error = noise, noise * self._weights.sum() / PILOTS

    def coefficients(self, snapshots: Array) -> Array:
        return self._weights * (self.basis.at_pilots.T @ snapshots)
