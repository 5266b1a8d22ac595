"""The curves that detectors are compared with. Each returns `count_errors` for the detectors' own frames."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..detection.detect import detect
from ..waveform.config import Config
from ..waveform.modulation import modulate, ofdm_demodulate, ofdm_modulate, remove_prefix
from ..waveform.power import joint_levels, spaced_power
from ..waveform.qam import bits_per_symbol, half_spacing
from .frames import Frames, count_errors, superpose_labels


def matched_filter_bound(frames: Frames, user: int) -> NDArray[np.int64]:
    """A receiver that is told the superposed symbols at every grid position but the one that it decides.

    For G's column g it sees x + gᴴw/‖g‖².
    """
    config = frames.config
    noise = remove_prefix(config, frames.noise)
    matched, energy = np.zeros_like(noise), np.zeros((len(noise), config.delay_bins), np.float32)
    for delay, tap in enumerate(_cyclic_taps(frames)):
        if tap.any():
            matched += np.roll(tap.conj() * noise, -delay, axis=-1)
            energy += np.roll((tap.real**2 + tap.imag**2).mean(axis=1), -delay, axis=-1)
    error = fft.fft(matched, axis=1, norm="ortho") / energy[:, None]
    estimate = frames.x + error.reshape(frames.x.shape)
    return count_errors(frames.labels[user - 1], _nearest_joint_point(config, estimate, user))


def orthogonal_access(frames: Frames, user: int) -> NDArray[np.int64]:
    """OTFS in which users take turns at full power, with one Gray QAM that carries all users' bits.

    That QAM is the joint constellation of an evenly spaced power split, so `ep` detects it at any order.
    All users get the same curve.
    """
    config = dataclasses.replace(frames.config, power=spaced_power(frames.config.qam))
    x = superpose_labels(config, frames.labels)
    r = frames.receive(modulate(config, x))
    estimate = detect(config, r, frames.taps, frames.noise_variance, config.users, "ep").equalised
    order = math.prod(config.qam)
    return count_errors(_gray_labels(x, order), _gray_labels(estimate, order))


def ofdm_noma(frames: Frames, user: int) -> NDArray[np.int64]:
    """The same superposed symbols on OFDM subcarriers, each divided by its own gain."""
    config = frames.config
    mean_taps = np.moveaxis(_cyclic_taps(frames).mean(axis=-1), 0, -1)
    gains = fft.fft(mean_taps, config.delay_bins).reshape(frames.x.shape)
    y = ofdm_demodulate(config, frames.receive(ofdm_modulate(config, frames.x)))
    estimate = np.divide(y, gains, out=np.zeros_like(y), where=gains != 0)
    return count_errors(frames.labels[user - 1], _nearest_joint_point(config, estimate, user))


RECEIVERS = {"bound": matched_filter_bound, "oma": orthogonal_access, "ofdm": ofdm_noma}
COMPARISONS = tuple(RECEIVERS)


def symbol_bits(config: Config, user: int, curve: str) -> int:
    """The bits in one of the symbols that a curve counts."""
    return sum(map(bits_per_symbol, config.qam if curve == "oma" else [config.qam[user - 1]]))


def _cyclic_taps(frames: Frames) -> NDArray[np.complex64]:
    """The taps past each prefix, as (L, frames, N, M). A delay of a whole symbol is the same as none."""
    size = frames.config.delay_bins
    taps = remove_prefix(frames.config, np.moveaxis(frames.taps, -1, 0)).copy()
    if len(taps) > size:
        taps[0] += taps[size]
    return taps[:size]


def _nearest_joint_point(config: Config, estimate: NDArray[Any], user: int) -> NDArray[np.uint8]:
    """One user's labels at the nearest points of the superposed constellation."""
    levels = joint_levels(config.qam, config.power)
    joint, first = np.unique(levels, return_index=True)
    codes = _gray(np.unravel_index(first, levels.shape)[user - 1]).astype(np.uint8)
    boundaries = (joint[1:] + joint[:-1]) / 2
    i, q = (codes.take(np.searchsorted(boundaries, part)) for part in (estimate.real, estimate.imag))
    return (i * math.isqrt(config.qam[user - 1]) + q).astype(np.uint8)


def _gray_labels(symbols: NDArray[Any], order: int) -> NDArray[np.uint32]:
    """The labels of the nearest points of a square QAM of any order."""
    side = math.isqrt(order)
    i, q = (
        _gray(np.clip(part / (2 * half_spacing(order)) + side / 2, 0, side - 1).astype(np.uint32))
        for part in (symbols.real, symbols.imag)
    )
    return i * np.uint32(side) + q


def _gray(rank: NDArray[Any]) -> NDArray[Any]:
    return rank ^ (rank >> 1)
