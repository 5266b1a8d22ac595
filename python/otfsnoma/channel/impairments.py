"""What real radios and a shared band do to a signal."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import choice, complex_array, integer, kernel_array, number, positive
from ..waveform.resampler import Resampler
from . import signals
from .interference import Interference, Interferer
from .stream import Seed, seed_sequence

#: The mean power of the packet transmitter's samples.
LINK_POWER = 1 / 16

# A long input passes every stage in pieces of this many samples, which stay in the cache.
_PIECE = 1 << 15


class RadioImpairments:
    """The faults of two radios, and interference. They apply in the order below, and each is off by default.

    Calls continue one stream, and the output does not depend on how that stream is cut. The first two faults are the
    transmitter's: to have them fade with the signal, put a RadioImpairments with only those before the channel.

    sample_rate:           in Hz.
    carrier_leak_db:       the power of the transmitter's carrier over the signal's.
    amplifier_backoff_db:  the amplifier's saturated output power over the signal's (Rapp's model, smoothness 2).
    clock_offset_ppm:      by how much the receiver's sample clock is fast; the output is that much longer.
    frequency_offset:      in Hz.
    interference:          a list of `Tone`, `Bursts` and `Neighbour`, at the frequencies that the receiver sees.
    phase_noise_deg:       the RMS phase error of the receiver's oscillator.
    phase_noise_bandwidth: in Hz. The phase noise is flat up to this offset, and then falls by 20 dB per decade.
    gain_db:               applied before the DC offset and the converter.
    iq_imbalance_db:       the power of the mirror image relative to the signal, such as −35.
    dc_offset:             a complex number to add.
    adc_bits:              the resolution of a converter whose full scale is ±1; None for no rounding or clipping.
    swap_iq:               exchange the real and imaginary parts.

    signal_power:          the input's mean power, which the levels refer to; the packet transmitter's by default.
    seed:                  fixes the interference and the phase noise.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        gain_db: float = 0.0,
        frequency_offset: float = 0.0,
        clock_offset_ppm: float = 0.0,
        dc_offset: complex = 0,
        iq_imbalance_db: float | None = None,
        adc_bits: int | None = None,
        interference: Interferer | Iterable[Interferer] = (),
        carrier_leak_db: float | None = None,
        amplifier_backoff_db: float | None = None,
        phase_noise_deg: float = 0.0,
        phase_noise_bandwidth: float = 10e3,
        swap_iq: bool = False,
        signal_power: float = LINK_POWER,
        seed: Seed = None,
    ) -> None:
        rate = positive("sample_rate", sample_rate)
        self._level = math.sqrt(positive("signal_power", signal_power))
        interference_seed, phase_seed = seed_sequence(seed).generate_state(16)[8:].reshape(2, 4)
        self.carrier_leak_db = carrier_leak_db
        self._saturation = self._level * _amplitude("amplifier_backoff_db", amplifier_backoff_db, -60, 200)
        ppm = number("clock_offset_ppm", clock_offset_ppm, -10_000, 10_000)
        self._resampler = Resampler(1 + ppm * 1e-6) if ppm else None
        offset = number("frequency_offset", frequency_offset, -rate / 2, rate / 2)
        self._oscillator = signals.Reader(signals.tone(offset / rate)) if offset else None
        self._interference = Interference(rate, signal_power, list(interference_seed))
        self.interference = interference
        self._phase_noise = None
        if rms := math.radians(number("phase_noise_deg", phase_noise_deg, 0, 1e4)):
            bandwidth = number("phase_noise_bandwidth", phase_noise_bandwidth, rate * 1e-9, rate / 2) / rate
            self._phase_noise = signals.Reader(signals.phase_noise(rms, bandwidth, np.random.default_rng(phase_seed)))
        self._gain = 10 ** (number("gain_db", gain_db, -200, 200) / 20)
        # Equal parts of gain and phase imbalance.
        self._image = _amplitude("iq_imbalance_db", iq_imbalance_db, -200, 0) * (1 + 1j) / 2**0.5
        parts = (dc_offset.real, dc_offset.imag) if np.iscomplexobj(dc_offset) else (dc_offset, 0)
        self._dc = complex(*(number("dc_offset", part) for part in parts))
        self._half_range = None if adc_bits is None else 2 ** (integer("adc_bits", adc_bits, 2, 24) - 1)
        self._swap_iq = choice("swap_iq", swap_iq, (False, True))

    @property
    def interference(self) -> Interferer | Iterable[Interferer]:
        """The interferers. They may be set at any time, and one that differs only in its level carries on."""
        return self._interference.interferers

    @interference.setter
    def interference(self, interference: Interferer | Iterable[Interferer]) -> None:
        self._interference.replace(interference)

    @property
    def carrier_leak_db(self) -> float | None:
        """The carrier leak in dB, or None for none. It may be set at any time."""
        return self._carrier_leak_db

    @carrier_leak_db.setter
    def carrier_leak_db(self, carrier_leak_db: float | None) -> None:
        self._leak = self._level * _amplitude("carrier_leak_db", carrier_leak_db, -200, 200)
        self._carrier_leak_db = carrier_leak_db

    def __call__(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """Impair the next samples of the stream. With a clock offset the last few wait for the next call."""
        samples = kernel_array(complex_array("samples", samples)).ravel()
        starts = range(0, max(len(samples), 1), _PIECE)
        return np.concatenate([self._receive(self._send(samples[start : start + _PIECE])) for start in starts])

    def flush(self) -> NDArray[np.complex64]:
        """Return the samples that are still held at the end of a stream."""
        return self._receive(self._resampler.flush() if self._resampler else np.empty(0, np.complex64))

    @np.errstate(invalid="ignore", over="ignore")
    def _send(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """Return a new array of what leaves the transmitter, on the receiver's clock."""
        out = samples + np.complex64(self._leak)
        if self._saturation:
            drive = (np.square(out.real) + np.square(out.imag)) / np.float64(self._saturation**2)
            out *= (1 / np.sqrt(np.sqrt(1 + np.square(drive, dtype=float)))).astype(np.float32)
        return self._resampler(out) if self._resampler else out

    @np.errstate(invalid="ignore", over="ignore")
    def _receive(self, out: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """Apply the rest in place."""
        parts = out.view(np.float32)
        if self._oscillator:
            out *= self._oscillator(len(out))
        self._interference.add_to(out)
        if self._phase_noise:
            out *= self._phase_noise(len(out))
        parts *= np.float32(self._gain)
        if self._image:
            out += out.conj() * np.complex64(self._image)
        if self._dc:
            out += np.complex64(self._dc)
        if steps := self._half_range:
            parts *= np.float32(steps)
            np.clip(np.rint(parts, out=parts), -steps, steps - 1, out=parts)
            parts *= np.float32(1 / steps)
        if self._swap_iq:
            parts[::2], parts[1::2] = out.imag, out.real.copy()
        return out


def _amplitude(name: str, level_db: float | None, low: float, high: float) -> float:
    """A level as a ratio of amplitudes, and 0 for None."""
    return 0.0 if level_db is None else 10 ** (number(name, level_db, low, high) / 20)
