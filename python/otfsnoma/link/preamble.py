"""Finds preambles in raw samples.

A frequency offset of f cycles per symbol moves the up-chirp's correlation peak 256·f symbols earlier and the
down-chirp's as much later, and costs neither much height. So their midpoint is the time and their distance the
frequency. A tone or a DC offset gives no peak at all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import native
from .air_format import CHIRP_LENGTH, SAMPLES_PER_SYMBOL, up_chirp

CHIRP_SAMPLES = SAMPLES_PER_SYMBOL * CHIRP_LENGTH
_UP_CHIRP = up_chirp(np.arange(CHIRP_SAMPLES) / SAMPLES_PER_SYMBOL)
CHIRPS = np.stack([_UP_CHIRP, _UP_CHIRP.conj()])

#: As in preamble.h: a correlation is taken in windows this far apart, and reduced to its peak in each cell.
HOP, CELL = 1536, 64
_MATCHED = np.fft.fft(CHIRPS, HOP + CHIRP_SAMPLES, norm="forward").conj().astype(np.complex64)
# Where the down-chirp's peak may be, in cells after the up-chirp's. This allows for an offset of 1/8 of the symbol
# rate, and for the channel.
_PAIRING = CHIRP_SAMPLES // CELL + np.arange(-3, 4)

#: The stream is searched in steps on a fixed grid, so that how it arrives does not matter. A step needs
#: SEARCH_OVERLAP samples of the next, which makes the eight windows that fill a SIMD vector.
SEARCH_STEP = 7 * HOP
SEARCH_OVERLAP = HOP + CHIRP_SAMPLES

# A score is |correlation|² over the energy under the chirp. It is exponential with mean 1 in white noise and
# mean 2 in the link's own data, and 512 for a clean preamble. Noise passes both tests once in 10^17 samples.
_LEAST_SCORE = 16
_LEAST_SUM = 50


class Preamble(NamedTuple):
    """position: the sample at the peak of the frame's first symbol. frequency: in cycles per symbol."""

    position: int
    frequency: float
    score: float


def find_preambles(samples: NDArray[np.complex64], start: int) -> list[Preamble]:
    """Search some steps and their overlap, from sample `start` of the stream.

    One preamble may be found several times, close together.
    """
    shape = 2, (len(samples) - CHIRP_SAMPLES) // HOP, HOP // CELL
    scores, places = np.empty(shape, np.float32), np.empty(shape, np.int32)
    native.chirp_peaks(samples, _MATCHED, scores, places)
    (up, down), places = scores.reshape(2, -1), places.reshape(2, -1)

    found = []
    for cell in np.flatnonzero(up[: -HOP // CELL] > _LEAST_SCORE):
        partner = cell + _PAIRING[down[cell + _PAIRING].argmax()]
        score = float(up[cell] + down[partner])
        if down[partner] > _LEAST_SCORE and score > _LEAST_SUM:
            early = int(cell * CELL + places[0, cell])
            late = int(partner * CELL + places[1, partner]) - CHIRP_SAMPLES
            found.append(Preamble(start + (early + late) // 2, (late - early) / (2 * CHIRP_SAMPLES), score))
    return found
