"""From a frame's raw samples to its symbols, and from those to the frame's body and its channel.

gr-otfsnoma/link has the estimator's equations and sources: matched_filter.h for the sampling time, pilots.h for the
snapshots, scattering.h and wiener.h for their smoothing, estimation.h for the radios' faults, synchronisation.h for
the alignment, and refinement.h for the use of data as pilots.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels import native
from ..format.air_format import SAMPLES_PER_SYMBOL, AirFormat
from ..format.pulse import FILTER_REACH, matched_filters
from . import compression, nulling
from .frame import KNOTS_PER_SLOT, Frame, data_mask, kernels
from .preamble import Guess

# With few pilots every Doppler bin is near the strongest path, whose side lobes count as noise above this SNR. The
# estimate is then made again under a steeper taper, which would cost a weak signal too much resolution.
_FEW_PILOTS, _LEAKING_SNR_DB = 32, 30
# Antennas are nulled while their noise has this squared correlation. Each round's estimate is the next one's guide.
_COHERENT, _MOST_NULLINGS = 0.1, 3
# Above this SNR the noise is mostly the estimate's own misfit, which is correlated wherever the channels are.
_CLEAN_SNR_DB = 35
# Of the symbols' power. An antenna that falls silent within a frame shows no noise, and would get an endless weight.
_LEAST_NOISE = 1e-9


class Alignment(NamedTuple):
    """As in `Frame`."""

    lead: int
    frequency: float


@functools.cache
def frame_span(air: AirFormat) -> range:
    """The samples that a frame's body needs, counted from its position. Its taps may start a period early."""
    first = len(air.preamble) - air.period - (FILTER_REACH - 1)
    return range(SAMPLES_PER_SYMBOL * first, SAMPLES_PER_SYMBOL * (air.frame_length + FILTER_REACH))


def filter_frame(air: AirFormat, samples: NDArray[np.complex64], at: Guess) -> NDArray[np.complex64] | None:
    """The symbols of a `frame_span`, from one period before the body: (antennas, period + body_length).

    Each antenna has unit power, or is zeros if it is silent. None if all are.
    """
    symbols = np.empty((len(samples), air.period + air.body_length), np.complex64)
    return symbols if native.matched_filter(matched_filters(), samples, at.frequency, at.swapped, symbols) else None


def has_pilots(air: AirFormat, symbols: NDArray[np.complex64]) -> bool:
    """Whether the filtered symbols repeat where the pilots should. Noise passes once in 400 times for each antenna."""
    slots = symbols[:, air.period : -2 * air.period].reshape(-1, air.blocks, air.slot_length)
    products = slots[..., : air.period].conj() * slots[..., air.period : 2 * air.period]
    sums, spreads = products.sum(axis=(1, 2)), np.sum(abs(products) ** 2, axis=(1, 2))
    return bool(np.any(abs(sums) ** 2 > 6 * spreads) or abs(sums.sum()) ** 2 > 6 * spreads.sum())


def estimate(
    air: AirFormat,
    symbols: NDArray[np.complex64],
    mixed: float,
    bursts: NDArray[np.float32] | None = None,
    like: Frame | Alignment | None = None,
    passes: int = 7,
) -> Frame:
    """Align the filtered symbols, estimate their channel, and remove the radios' DC offset, IQ image and leak.

    An interferer that several antennas hear from one direction is nulled.

    mixed:  the frequency that was removed before the filter, in cycles per symbol.
    bursts: the variance of interference on each of the symbols.
    like:   a lead and a frequency to keep, which spares the search for them.
    passes: the most that an estimate may take.
    """
    frame, coherence = _estimate(air, symbols, mixed, bursts, like, passes)
    unmixed, order = frame, None
    for _ in range(_MOST_NULLINGS):
        if coherence < _COHERENT or max(frame.snrs_db) > _CLEAN_SNR_DB:
            break
        order = order or _nulling_order(frame)
        periods = nulling.second_periods(air)
        explained = (frame.body - frame.residual(air.pilots))[:, periods]
        places = periods + air.period - frame.lead
        left = symbols[:, places] - explained * np.exp(2j * np.pi * frame.frequency * periods).astype(np.complex64)
        symbols, bursts = nulling.cancel(symbols, bursts, mixed, places, left, frame.noises, order)
        frame, coherence = _estimate(air, symbols, mixed, bursts, None if frame is unmixed else frame, passes)
        frame.nulled_from = unmixed
    return frame


def _nulling_order(frame: Frame) -> list[int]:
    """The first keeps the interferer, and passes its bursts on. So it has the fewest of those, and the worst SNR."""
    hit = [0.0] * frame.antennas if frame.weights is None else np.mean(frame.weights < 0.5, axis=1).round(2).tolist()
    snrs = frame.snrs_db
    return sorted(range(frame.antennas), key=lambda a: (hit[a], snrs[a]))


def _estimate(
    air: AirFormat,
    symbols: NDArray[np.complex64],
    mixed: float,
    bursts: NDArray[np.float32] | None,
    like: Frame | Alignment | None,
    passes: int,
) -> tuple[Frame, float]:
    """A frame, and the largest squared correlation between two antennas' noise."""
    body = np.empty((len(symbols), air.body_length), np.complex64)
    knots = np.empty((len(symbols), KNOTS_PER_SLOT * (air.blocks + 2), air.period), np.complex64)
    # Distortion and outliers tell which antenna to trust, so one alone does without them.
    distortions = compression.distortions(air, symbols) if len(symbols) > 1 else [0.0]
    arguments = symbols, bursts, mixed, distortions, like and (like.lead, like.frequency), passes, body, knots
    lead, frequency, noises, errors, outliers, coherence = kernels(air).estimate(*arguments)
    # The symbols have unit power, unless they are silent.
    if air.blocks < _FEW_PILOTS and any(1e-15 < noise < 10 ** (-_LEAKING_SNR_DB / 10) for noise in noises):
        lead, frequency, noises, errors, outliers, coherence = kernels(air, steep=True).estimate(*arguments)
    noises = [max(noise, _LEAST_NOISE) for noise in noises]
    bursts = None if bursts is None else bursts[:, air.period - lead :][:, : air.body_length]
    frame = Frame(
        air, body, knots, noises, errors, lead, frequency, bursts, distortions, outliers if len(body) > 1 else 0
    )
    frame.symbols = symbols
    return frame, coherence


def refine(frame: Frame, believed: NDArray[np.complex64], variance: float) -> Frame:
    """Estimate the channel again, with the data as pilots. `believed` is its mean, off by `variance`."""
    air, knots, errors = frame.air, np.empty_like(frame.knots), []
    for a, (body, old, new) in enumerate(zip(frame.body, frame.knots, knots, strict=True)):
        noise = frame.disturbances[a] + variance * frame.powers[a] * data_mask(air)
        precision = 1 / (noise if frame.bursts is None else noise + frame.bursts[a])
        errors.append(min(kernels(air).refine(body, old, frame.taps, believed, precision, new), frame.errors[a]))
    return frame.changed(knots=knots, errors=errors)
