"""What the packet link is compared with, on a frame's true channel."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...channel.taps import apply_taps, interpolate_taps
from ...coding.codec import Codec
from ...coding.ldpc_codec import LdpcCodec, Word
from ...link import LDPC_RATES, SAMPLES_PER_SYMBOL, LinkConfig
from ...link.format.air_format import AirFormat
from ...link.format.codecs import payload_codec
from ...link.receiving.frame import KNOTS_PER_SLOT, Frame
from ...link.receiving.receiver import MAX_LIVE_ROUNDS, MAX_LIVE_STEPS
from ...link.receiving.turbo import most_passes
from ...waveform.power import joint_levels
from ...waveform.qam import QAM_ORDERS, bits_per_symbol, map_bits

# The share of the air time that OFDM leaves for its pilots and preamble.
_OFDM_PILOTS = 0.05
# As many as our own receiver may use in all its passes.
_OFDM_ITERATIONS = most_passes(MAX_LIVE_ROUNDS) * MAX_LIVE_STEPS


def bits_of(config: LinkConfig, user: int) -> float:
    """A full packet's bits, for each symbol of air time."""
    return 8 * config.capacity(user) * SAMPLES_PER_SYMBOL / config.frame_samples


def frequency_response(frame: Frame) -> NDArray[np.complex128]:
    """(antennas, times, frequencies), at unit noise."""
    inside = frame.knots.reshape(frame.antennas, -1, frame.air.period)[:, 1 : KNOTS_PER_SLOT * frame.air.blocks + 2]
    return np.asarray(fft.fft(inside, 4 * frame.air.period) / np.sqrt(frame.noises)[:, None, None])


def capacity(frame: Frame, power: float = 1.0, interference: float = 0.0) -> float:
    """The bits per symbol of this share of the power beside that share, as a mean over time and frequency.

    Both come through one channel, so maximum-ratio combining of the antennas loses nothing.
    """
    snr = np.sum(abs(frequency_response(frame)) ** 2, axis=0)
    return float(np.log2(1 + power * snr / (1 + interference * snr)).mean())


def in_outage(frame: Frame, config: LinkConfig, user: int) -> bool:
    """Whether ideal codes with no overhead would fail at these bits and powers.

    The user may cancel any number of the stronger users first, strongest first, and takes the rest as noise.
    """
    left = 1.0

    def holds(each: int) -> bool:
        power = config.power[each - 1]
        return capacity(frame, power, max(left - power, 0)) >= bits_of(config, each)

    for stronger in _strongest_first(config, user):
        if holds(user):
            return False
        if not holds(stronger):
            break
        left -= config.power[stronger - 1]
    return True


def alone(config: LinkConfig, user: int, share: float) -> LinkConfig:
    """The slowest mode in which a user who has the air to itself for `share` of the time gets as many bits."""
    rates = LDPC_RATES if config.numerology != "classic" else ("1/2", "2/3", "3/4")
    modes = (LinkConfig((qam,), rate, None, config.numerology) for qam, rate in itertools.product(QAM_ORDERS, rates))
    if not (enough := [mode for mode in modes if share * bits_of(mode, 1) >= 0.999 * bits_of(config, user)]):
        raise ValueError(f"time_shares gives user {user} too little time to get its bits in any mode")
    return min(enough, key=lambda mode: (round(bits_of(mode, 1), 2), mode.qam))


def ofdm_fails(frame: Frame, config: LinkConfig, user: int, rng: np.random.Generator) -> bool:
    """OFDM-NOMA with the same code words over the same time, with perfect CSI.

    Each subcarrier is equalised with one tap for each antenna, and its leakage counts as noise, which is correlated
    between the antennas. A stronger user that decodes is cancelled, with its leakage.
    """
    air, ofdm = frame.air, _Ofdm(frame)
    users = range(1, config.users + 1)
    codecs = {each: payload_codec(air, each, config.qam[each - 1], config.code_rate[each - 1]) for each in users}
    data = {each: rng.bytes(codec.capacity) for each, codec in codecs.items()}
    heard = {
        each: ofdm.through(
            math.sqrt(config.power[each - 1]) * map_bits(codecs[each].encode(data[each]), config.qam[each - 1])
        )
        for each in users
    }
    noise = ofdm.noise(rng)
    for each in _strongest_first(config, user):
        others = [each, *(other for other in heard if other != each)]
        qam, power = [config.qam[other - 1] for other in others], [config.power[other - 1] for other in others]
        ratios = _bit_ratios(*ofdm.equalise(noise + sum(heard.values()), sum(power)), qam, power)
        if _decoded(codecs[each], ratios) == data[each]:
            del heard[each]
    return user in heard


def ofdm_subcarriers(air: AirFormat) -> int:
    """As few as the overhead allows, with a prefix of one period, since that gives the least leakage."""
    share = air.payload_symbols / air.frame_length + _OFDM_PILOTS
    return 1 << math.ceil(math.log2(air.period * share / (1 - share)))


class _Ofdm:
    """OFDM symbols, spread evenly over a frame's body.

    gains:   (antennas, OFDM symbols, subcarriers).
    leakage: (OFDM symbols, antennas, antennas), its covariance at unit power.
    """

    def __init__(self, frame: Frame) -> None:
        air, self._noise = frame.air, np.diag(frame.noises)
        self._size, self._prefix, self._sent = ofdm_subcarriers(air), air.period, air.payload_symbols
        count = -(-self._sent // self._size)
        taps = np.empty((frame.antennas, air.body_length // count * count, air.period), np.complex64)
        for knots, out in zip(frame.knots, taps, strict=True):
            interpolate_taps(knots, air.slot_length // KNOTS_PER_SLOT, 0, out)
        self._taps = taps.reshape(len(taps), count, -1, air.period)[:, :, : self._prefix + self._size]
        mean = self._taps[:, :, self._prefix :].mean(axis=2, keepdims=True)
        self.gains = fft.fft(mean[:, :, 0], self._size) + 1e-20
        change = (self._taps[:, :, self._prefix :] - mean).reshape(len(taps), count, -1).swapaxes(0, 1).astype(complex)
        self.leakage = change @ change.conj().swapaxes(1, 2) / self._size

    def through(self, symbols: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """What arrives, in the shape of `gains`."""
        blocks = fft.ifft(np.resize(symbols, self.gains.shape[1:]), norm="ortho")
        sent = np.hstack([blocks[:, -self._prefix :], blocks]).ravel()
        received = np.array([apply_taps(sent, taps.reshape(len(sent), -1)) for taps in self._taps])
        return np.asarray(fft.fft(received.reshape(self._taps.shape[:3])[..., self._prefix :], norm="ortho"))

    def noise(self, rng: np.random.Generator) -> NDArray[np.complex128]:
        white = rng.standard_normal((*self.gains.shape, 2)) @ [1, 1j]
        return np.asarray(white * np.sqrt(self._noise.diagonal() / 2)[:, None, None])

    def equalise(self, heard: NDArray[np.complex128], power: float) -> tuple[NDArray[Any], NDArray[Any]]:
        """The symbols, and each one's error variance, under the leakage of so much power."""
        gains = self.gains.swapaxes(0, 1)
        weights = np.linalg.solve(self._noise + power * self.leakage, gains).conj()
        snr = np.sum(weights * gains, axis=1).real
        symbols = np.sum(weights * heard.swapaxes(0, 1), axis=1) / snr
        return symbols.ravel()[: self._sent], 1 / snr.ravel()[: self._sent]


def _decoded(codec: Codec, ratios: NDArray[np.float32]) -> bytes | None:
    if isinstance(codec, LdpcCodec):
        return Word(codec, codec.capacity).decode(ratios, _OFDM_ITERATIONS)
    return codec.decode(ratios, codec.capacity)


def _strongest_first(config: LinkConfig, user: int) -> list[int]:
    order = sorted(range(1, config.users + 1), key=lambda each: -config.power[each - 1])
    return order[: order.index(user) + 1]


def _bit_ratios(
    symbols: NDArray[np.complex128], variance: NDArray[np.floating], qam: list[int], power: list[float]
) -> NDArray[np.float32]:
    """log P(1)/P(0) of the first layer's bits, where each symbol has its own variance."""
    levels, bits = joint_levels(qam, power).reshape(math.isqrt(qam[0]), -1, 1), bits_per_symbol(qam[0]) // 2
    values = symbols.astype(np.complex64).view(np.float32)
    scores = -((values - levels.astype(np.float32)) ** 2) / variance.astype(np.float32).repeat(2)
    weights = np.exp(np.maximum(scores - scores.max(axis=(0, 1)), -60)).sum(axis=1)
    gray = np.arange(len(levels)) ^ np.arange(len(levels)) >> 1
    ones = [gray >> bit & 1 == 1 for bit in reversed(range(bits))]
    return np.stack([np.log(weights[one].sum(axis=0) / weights[~one].sum(axis=0)) for one in ones], axis=-1).ravel()
