"""Makes a frame again as each antenna heard it, so that it can be subtracted from the raw samples.

With s the frame's own samples, moved to its frequency, antenna a heard

    part[a, n] = g[a, n]·p[a, n] + image[a]·conj(p[a, n]),    p[a, n] = Σ_l h[a, n, l]·(s + faults)[n − l].

The taps h are half a symbol apart, so they take in the timing and the clock's drift. Each is a sum of the Slepian
sequences of the frame's Doppler band (Zemen and Mecklenbräuker, IEEE Trans. Signal Process. 53(9), 2005). Their
coefficients are fitted by least squares with all symbols as pilots. As s is nearly white, one correlation gives them to
about 20 dB, and each further pass on the residual adds as much. Every coefficient takes in a little of the other
terminals, so they are reduced to the few paths that stand out (Gavish and Donoho, IEEE Trans. Inf. Theory 63(4), 2017).

The faults are the transmitter's leak, IQ image and compression. g follows phase noise, and `image` is the receiver's.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, interpolate, linalg, ndimage

from ...._kernels import native
from ...format.air_format import AIR_FORMATS, CHIRP_LENGTH, SAMPLES_PER_SYMBOL, SIGNAL_POWER, AirFormat, up_chirp
from ...format.pulse import PULSE, PULSE_REACH, shape
from ..frame import KNOTS_PER_SLOT, Frame
from ..oscillator import oscillation
from ..preamble import CHIRP_SAMPLES, Guess

_Samples = NDArray[np.complex64]

# The knots are this many samples apart, or closer if the channel would turn by more than so many cycles between them.
_SPACING, _LEAST_SPACING, _MOST_TURN = 64, 8, 0.04
_TAIL = SAMPLES_PER_SYMBOL * PULSE_REACH
# The taps that the pilots showed include the pulse's tails, which is margin enough if there are this many.
_LEAST_TAPS = 16
# The fit does not look at so many of a frame's last samples, as the next frame may have begun to rise in them.
_NEXT_FRAME = 10
# The Slepian sequences beyond twice the cycles of the highest Doppler shift.
_SPARE_SEQUENCES = 4
# The Doppler band leaves out this share of the frame's noise, or of its power if that is more.
_LEFT_OUT, _LEAST_LEFT_OUT = 0.03, 1e-4
# The passes end when the error is this share of the noise, or of what the other terminals make it anyway.
_BELOW_NOISE, _SETTLED, _MOST_PASSES = 0.1, 0.7, 8
# While a pass lowers the residual by more than this factor, the faults are still hidden in it.
_STILL_ROUGH = 30
# With more coefficients than this for each symbol, the passes need the memory term of approximate message passing.
_CROWDED = 0.03
# A segment with more than this many times the median power counts less, as a burst has hit it.
_LOUD = 6
# Noise passes the test of a fault once in 3,000 times.
_SIGNIFICANT = 8


def span_of(air: AirFormat) -> range:
    """The samples that a frame can reach, counted from its position."""
    reach = _TAIL + SAMPLES_PER_SYMBOL * air.period + _LEAST_TAPS // 2
    return range(-reach, -reach + _SPACING * math.ceil((air.frame_samples + 2 * reach) / _SPACING))


def heard_part(samples: _Samples, at: Guess, frame: Frame, body: _Samples, floor: float) -> _Samples:
    """What a frame with this body added to the samples of its `span_of`. Both are (antennas, n).

    frame:    its estimate from the pilots, which says where its delays and Doppler shifts lie.
    floor:    the noise's share of the samples' power, as far as it is known. The fit stops well below that.
              With 0 it goes as deep as it can, and takes in the radios' faults.
    """
    fit = _Fit(at, frame, body)
    heard = samples - samples.mean(axis=1, keepdims=True)
    part = np.array([fit.part_of(row, floor) for row in (heard.conj() if at.swapped else heard)])
    return part.conj() if at.swapped else part


class _Fit:
    def __init__(self, at: Guess, frame: Frame, body: _Samples) -> None:
        air = frame.air
        span, taps = span_of(air), frame.taps
        self._taps = max(8 * math.ceil(SAMPLES_PER_SYMBOL * len(taps) / 8), _LEAST_TAPS)
        # The filter's first tap has the longest delay, and so the frame's first symbol peaks here in its input.
        start = taps.start + taps.stop - 1 - SAMPLES_PER_SYMBOL * frame.lead + self._taps // 2 - span.start
        self._own = slice(start + 2 * CHIRP_SAMPLES, start + air.frame_samples)
        self._first = start - _TAIL - self._taps + 1  # the first sample that it can reach
        self._last = self._own.stop - self._taps // 2 - _NEXT_FRAME
        self._clean = np.zeros(len(span) + self._taps - 1, np.complex64)
        self._clean[self._own.start - _TAIL : self._own.stop + _TAIL] = _shaped(air.preamble[2 * CHIRP_LENGTH :], body)
        frequency = (at.frequency + frame.frequency) / SAMPLES_PER_SYMBOL
        self._tone = oscillation(frequency, len(self._clean))
        self._sent = self._clean * self._tone
        self._power = energy(self._sent) / (self._own.stop - self._own.start)

        doppler, self._spacing = _doppler_limit(frame), _SPACING
        while self._spacing > _LEAST_SPACING and doppler * self._spacing > _MOST_TURN:
            self._spacing //= 2
        steps = math.ceil(6 * math.log2(max(doppler * len(span), 1)))
        self._basis, self._middles = _slepians(air.numerology, self._spacing, steps)
        self._whitening = _whitening(self._taps) * self._tone[: self._taps, None]

    def part_of(self, heard: _Samples, floor: float) -> _Samples:
        """One antenna's."""
        powers = _segment_energies(heard, self._spacing)
        limit = _LOUD * np.median(powers) + np.float32(1e-30)
        weights, before = limit / np.maximum(powers, limit), float(powers.sum())
        whitened = np.zeros((self._basis.shape[1], self._whitening.shape[1]), np.complex64)
        sent, part, left, guide, enough = self._sent, np.zeros_like(heard), heard, heard, _BELOW_NOISE * floor * before
        for _ in range(_MOST_PASSES):
            whitened, freedom = self._improved(whitened, sent, guide, weights)
            coefficients = np.ascontiguousarray(whitened @ self._whitening.conj().T)
            new = self._filtered(sent, coefficients)
            self._add_chirps(heard, new)
            new_left = heard - new
            new_left[: self._first] = new_left[self._last :] = 0
            if not (after := energy(new_left)) < before:
                break
            part, left = new, new_left
            # The next pass would take out this share of what this one did, and the fit takes it of what is left.
            share = SAMPLES_PER_SYMBOL * freedom / len(heard)
            error = share * (before - after)
            if not floor and before < _STILL_ROUGH * after:
                faults = self._faults(coefficients, part, left)
                sent, error = sent + faults, error + energy(faults) * energy(part) / energy(sent)
            if error < max(enough, share * after * _SETTLED):
                break
            guide, before = left + np.float32(share) * guide if share > _CROWDED else left, after
        return part if floor else part + _receivers_faults(part, left)

    def _add_chirps(self, heard: _Samples, part: _Samples) -> None:
        """A chirp is not white, so the passes would not converge on it. The two are fitted directly."""
        basis = _chirp_basis(self._taps)
        tone, piece = self._tone[: len(basis)], slice(self._first, self._first + len(basis))
        part[piece] += tone * (basis @ (((heard[piece] - part[piece]).conj() * tone) @ basis).conj())

    def _filtered(self, signal: _Samples, coefficients: _Samples) -> _Samples:
        out = np.empty(len(signal) - self._taps + 1, np.complex64)
        native.fading_filter(signal, self._basis, coefficients, out)
        return out

    def _improved(
        self, whitened: _Samples, sent: _Samples, left: _Samples, weights: NDArray[np.float32]
    ) -> tuple[_Samples, float]:
        """The coefficients after one more pass, in a basis of the delays in which the sent samples are white."""
        sums, scale = np.empty((len(whitened), self._taps), np.complex64), 1 / (self._spacing * self._power)
        native.fading_correlation(sent, left, self._middles * weights[:, None], sums)
        # What is left is mostly other terminals, whose density within the band is up to twice that of noise.
        noise = 1.7 * float(np.mean(_segment_energies(left, self._spacing) * weights**2)) / self._spacing * scale
        return _denoised(whitened + sums @ self._whitening * np.float32(scale), noise)

    def _faults(self, coefficients: _Samples, part: _Samples, left: _Samples) -> _Samples:
        """What the transmitter added to its signal, as far as the residual shows it through the channel."""
        padded = np.concatenate([np.zeros(self._taps - 1, np.complex64), left])
        back = self._filtered(padded, np.ascontiguousarray(coefficients[:, ::-1].conj()))[self._own]
        gain, noise = energy(part) / energy(self._sent) + 1e-30, 2 * energy(back) / len(back)
        faults = np.zeros_like(self._sent)
        for suspect, size in self._suspects:
            if abs(match := complex(np.vdot(suspect, back))) ** 2 > _SIGNIFICANT * noise * size:
                faults[self._own] += suspect * np.complex64(match / size / gain)
        return faults

    @functools.cached_property
    def _suspects(self) -> list[tuple[_Samples, float]]:
        """The leak, the image and the amplifier's terms of third and fifth order, made orthogonal, with energies."""
        clean, tone, sent = self._clean[self._own], self._tone[self._own], self._sent[self._own]
        drive = (clean.real**2 + clean.imag**2) / np.float32(SIGNAL_POWER)
        terms = [sent]
        for term in sent * drive, sent * drive**2:
            for other in terms:
                term -= other * np.complex64(np.vdot(other, term) / energy(other))
            terms.append(term)
        return [(each, energy(each) + 1e-30) for each in (tone, clean.conj() * tone, *terms[1:])]


def _receivers_faults(part: _Samples, left: _Samples) -> _Samples:
    """What is left of a frame from the receiver's IQ image, and from the phase noise of both ends."""
    whole, noise = energy(part) + 1e-30, 2 * energy(left) / len(left)
    mirrored = part.conj()
    # A Wiener filter for the gain's changes, whose spectrum is measured. Its upper half is taken to be noise alone.
    segment = _SPACING // 4
    changes = fft.fft(np.einsum("kn,kn->k", left.reshape(-1, segment), mirrored.reshape(-1, segment)))
    powers = changes.real**2 + changes.imag**2
    floor = 1.3 * powers[len(powers) // 4 : -len(powers) // 4].mean() + np.float32(1e-30)
    shares = 1 - floor / np.maximum(ndimage.uniform_filter1d(powers, 65, mode="wrap"), floor)
    gains = fft.ifft(changes * shares) * np.float32(len(changes) / whole)
    faults = (part.reshape(-1, segment) * gains[:, None]).ravel()
    if abs(match := complex(np.vdot(mirrored, left))) ** 2 > _SIGNIFICANT * noise * whole:
        faults += mirrored * np.complex64(match / whole)
    return np.asarray(faults)


def _denoised(matrix: _Samples, noise: float) -> tuple[_Samples, float]:
    """A (sequences, delays) matrix without its white noise, and how many of its values were left free.

    Its singular vectors are the paths. Each has its own power, and all share one Doppler spectrum.
    """
    rows, columns = matrix.shape
    scale = np.float32(1 / math.sqrt(noise + 1e-10 * energy(matrix) + 1e-36))
    left, values, right = np.linalg.svd(matrix * scale, full_matrices=False)
    kept = int(np.count_nonzero(values > math.sqrt(rows) + math.sqrt(columns)))
    squares = values[:kept].astype(float) ** 2
    powers = np.sqrt(np.maximum((squares - rows - columns) ** 2 - 4 * rows * columns, 0))
    paths = left[:, :kept] * values[:kept]
    spectrum = np.sum(paths.real**2 + paths.imag**2, axis=1) + 1e-20
    expected = np.outer(spectrum / spectrum.sum(), powers)
    # A weak path's delays are found only roughly, so part of it is missed.
    gains = expected / (expected + 1) * np.minimum((powers + rows) / squares, 1)
    return (paths * gains / scale).astype(np.complex64) @ right[:kept], gains.sum() + kept * (columns - kept)


def _doppler_limit(frame: Frame) -> float:
    """In cycles per sample, to either side of the frame's frequency."""
    air = frame.air
    taps = frame.knots[frame.best, 1 : KNOTS_PER_SLOT * air.blocks + 1 : 2, frame.taps.start : frame.taps.stop]
    spectra = fft.fft(taps * _window(len(taps)), axis=0)
    powers = np.sum(spectra.real**2 + spectra.imag**2, axis=1) + 1e-30
    bins = np.minimum(np.arange(len(taps)), len(taps) - np.arange(len(taps)))
    beyond = np.cumsum(np.bincount(bins, powers)[::-1])[::-1] / powers.sum()
    width = np.count_nonzero(beyond > min(max(_LEFT_OUT * frame.noise / frame.power, _LEAST_LEFT_OUT), 0.1))
    # The window widens each line by a bin or more.
    return max(int(width) - 1, 1) / (len(taps) * SAMPLES_PER_SYMBOL * air.slot_length / 2)


@functools.cache
def _window(length: int) -> NDArray[np.float32]:
    return np.kaiser(length, 8).astype(np.float32)[:, None]


@functools.lru_cache(maxsize=96)
def _slepians(numerology: str, spacing: int, steps: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The sequences for 2^(steps/6) cycles from the chirps to the frame's end: at the knots, and between them."""
    air = AIR_FORMATS[numerology]
    span = span_of(air)
    first, last = ((place - span.start) / spacing for place in (2 * CHIRP_SAMPLES, air.frame_samples))
    knots = round(last - first)
    times, cycles = np.arange(knots), min(2 ** (steps / 6), knots / 4)
    diagonal = ((knots - 1) / 2 - times) ** 2 * math.cos(2 * math.pi * cycles / knots)
    wanted = max(knots - math.ceil(2 * cycles) - _SPARE_SEQUENCES, 0), knots - 1
    _, inside = linalg.eigh_tridiagonal(
        diagonal, times[1:] * (knots - times[1:]) / 2, select="i", select_range=wanted, lapack_driver="stemr"
    )
    line = interpolate.interp1d(
        first + (times + 0.5) * (last - first) / knots, inside, axis=0, fill_value="extrapolate"
    )
    basis = np.ascontiguousarray(line(np.clip(np.arange(len(span) // spacing + 1), first - 2, last + 2)), np.float32)
    return basis, (basis[1:] + basis[:-1]) / 2


@functools.cache
def _chirp_basis(taps: int) -> _Samples:
    """(samples, functions): an orthonormal basis for each chirp through taps that change linearly."""
    up, silence = up_chirp(np.arange(CHIRP_LENGTH, dtype=float)), np.zeros(CHIRP_LENGTH, np.complex64)
    chirps = [chirp * ramp for ramp in (1, np.linspace(-0.3, 0.3, CHIRP_LENGTH)) for chirp in (up, up.conj())]
    apart = [(chirp, silence) if index % 2 == 0 else (silence, chirp) for index, chirp in enumerate(chirps)]
    shifts = np.hstack([linalg.convolution_matrix(_shaped(*parts), taps) for parts in apart]).astype(complex)
    powers, mixtures = np.linalg.eigh(shifts.conj().T @ shifts)
    kept = powers > 1e-4 * powers[-1]
    return np.ascontiguousarray(shifts @ (mixtures[:, kept] / np.sqrt(powers[kept])), np.complex64)


def _shaped(*parts: _Samples) -> _Samples:
    """The samples of some symbols, with the pulse's tails at both ends."""
    silence = np.zeros(2 * PULSE_REACH, np.complex64)
    return shape(np.concatenate([silence, *parts, silence], dtype=np.complex64))


@functools.cache
def _whitening(taps: int) -> NDArray[np.float32]:
    """(taps, delays in the band): the combinations of a signal's shifts that are uncorrelated, and of equal power."""
    lags = np.correlate(np.pad(PULSE.astype(float), (0, taps - 1)), PULSE, "valid")
    values, vectors = np.linalg.eigh(linalg.toeplitz(lags))
    kept = values > 1e-3
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]), np.float32)


def _segment_energies(samples: _Samples, length: int) -> NDArray[np.float32]:
    parts = samples.view(np.float32).reshape(-1, 2 * length)
    return np.asarray(np.einsum("kn,kn->k", parts, parts))


def energy(samples: _Samples) -> float:
    return float(np.vdot(samples, samples).real)
