"""What a real receiver front end does to a signal."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import complex_array, integer, kernel_array, number, positive
from ..waveform.resampler import Resampler

_TURN = 1 << 64


class RadioImpairments:
    """A stream's clock offset, gain, frequency offset, IQ imbalance, DC offset and quantisation, in that order.

    sample_rate:      in Hz.
    gain_db:          applied before the DC offset and the converter.
    frequency_offset: in Hz.
    clock_offset_ppm: by how much the receiver's sample clock is fast; the output is that much longer.
    dc_offset:        a complex number to add.
    iq_imbalance_db:  the power of the mirror image relative to the signal, such as −35; None for none.
    adc_bits:         the resolution of a converter whose full scale is ±1; None for no rounding or clipping.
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
    ) -> None:
        rate = positive("sample_rate", sample_rate)
        self._gain = 10 ** (number("gain_db", gain_db, -200, 200) / 20)
        offset = number("frequency_offset", frequency_offset, -rate / 2, rate / 2)
        self._step, self._phase = round(offset / rate * _TURN) % _TURN, 0
        ppm = number("clock_offset_ppm", clock_offset_ppm, -10_000, 10_000)
        self._resampler = Resampler(1 + ppm * 1e-6) if ppm else None
        parts = (dc_offset.real, dc_offset.imag) if np.iscomplexobj(dc_offset) else (dc_offset, 0)
        self._dc = complex(*(number("dc_offset", part) for part in parts))
        image_db = None if iq_imbalance_db is None else number("iq_imbalance_db", iq_imbalance_db, -200, 0)
        # Equal parts of gain and phase imbalance.
        self._image = 0 if image_db is None else 10 ** (image_db / 20) * (1 + 1j) / 2**0.5
        self._half_range = None if adc_bits is None else 2 ** (integer("adc_bits", adc_bits, 2, 24) - 1)

    def __call__(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """Impair the next samples of the stream. With a clock offset the last few wait for the next call."""
        samples = kernel_array(complex_array("samples", samples)).ravel()
        return self._impair(self._resampler(samples) if self._resampler else samples)

    def flush(self) -> NDArray[np.complex64]:
        """Return the samples that are still held at the end of a stream."""
        return self._impair(self._resampler.flush() if self._resampler else np.empty(0, np.complex64))

    @np.errstate(invalid="ignore", over="ignore")
    def _impair(self, samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
        out = samples * np.float32(self._gain)
        if self._step:
            out *= self._oscillator(len(out))
        if self._image:
            out += out.conj() * np.complex64(self._image)
        out += np.complex64(self._dc)
        if steps := self._half_range:
            parts = out.view(np.float32)
            parts[:] = np.clip(np.rint(parts * np.float32(steps)), -steps, steps - 1) / np.float32(steps)
        return out

    def _oscillator(self, count: int) -> NDArray[np.complex64]:
        """The phase is a 64-bit fraction of a turn, so it stays exact through a stream of any length."""
        turns = np.arange(count, dtype=np.uint64) * np.uint64(self._step) + np.uint64(self._phase)
        self._phase = (self._phase + count * self._step) % _TURN
        angle = turns.view(np.int64).astype(np.float32) * np.float32(2 * np.pi / _TURN)
        return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64).ravel()
