"""The error rates of docs/ldpc.md: for each code the Es/N0 that loses 10% and 1% of the words, and the floor."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from otfsnoma import LdpcCode

BATCH = 50
FLOOR_WORDS = 30_000

#: Data bits, coded bits, QAM, Rayleigh fading, an Es/N0 in dB that loses over 10%, and how far above 1% the floor is.
CASES = [
    (3200, 16000, 4, False, -4.3, 0.5),
    (4000, 16000, 4, False, -3.2, 0.5),
    (5333, 16000, 4, False, -1.7, 0.5),
    (8000, 16000, 4, False, 0.7, 0.5),
    (10666, 16000, 4, False, 2.7, 0.5),
    (12000, 16000, 4, False, 3.8, 0.5),
    (13333, 16000, 4, False, 5.0, 0.5),
    (14222, 16000, 4, False, 6.0, 0.5),
    (200, 2000, 4, False, -6.8, 1.5),
    (3000, 6000, 64, True, 12.6, 1.5),
    (5000, 6000, 64, True, 21.0, 1.5),
]


def received(coded: NDArray[np.uint8], qam: int, fading: bool, snr_db: float, rng: np.random.Generator) -> NDArray:
    """Exact LLRs after Gray mapping and noise. With fading, each symbol has a gain of its own, which is known."""
    depth = int(math.log2(qam)) // 2
    index = np.arange(2**depth)
    gray = index ^ index >> 1
    levels = ((2 * index - index[-1]) * (10 ** (snr_db / 10) * 3 / (qam - 1)) ** 0.5).astype(np.float32)
    if qam == 4 and not fading:
        return 2 * levels[1] * (levels[coded] + rng.standard_normal(coded.shape, np.float32))
    order = rng.permutation(coded.shape[1])
    labels = np.tensordot(1 << np.arange(depth), coded[:, order].T.reshape(depth, 2, -1), 1)
    gain = np.sqrt(rng.standard_exponential(labels.shape[1], np.float32)) if fading else np.float32(1)
    y = gain * levels[np.argsort(gray)][labels] + rng.standard_normal(labels.shape, np.float32)
    distance = (y - gain * levels[:, None, None]) ** 2 / 2
    likelihood = np.exp(np.maximum(distance.min(axis=0) - distance, -80))
    ones = [gray >> bit & 1 == 1 for bit in range(depth)]
    llr = np.log([likelihood[one].sum(axis=0) / likelihood[~one].sum(axis=0) for one in ones])
    return llr.reshape(coded.shape[::-1]).T[:, np.argsort(order)]


def losses(code: LdpcCode, qam: int, fading: bool, snr_db: float, most: int) -> tuple[int, int]:
    """Lost and sent words, after 100 losses or `most` words."""
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(BATCH, code.data_bits), dtype=np.uint8)
    coded = code.encode(bits)
    lost = words = 0
    while lost < 100 and words < most:
        lost += int((code.decode(received(coded, qam, fading, snr_db, rng)) != bits).any(axis=1).sum())
        words += BATCH
    return lost, words


def main() -> None:
    for data_bits, coded_bits, qam, fading, start, margin in CASES:
        code = LdpcCode(data_bits, coded_bits)
        curve = {}
        for snr_db in itertools.count(start, margin / 5):
            lost, words = losses(code, qam, fading, snr_db, 3000)
            curve[snr_db] = -math.log10(max(lost, 0.5) / words)
            if curve[snr_db] > 2:
                break
        ten, one = np.interp([1, 2], list(curve.values()), list(curve), left=math.nan)
        lost, words = losses(code, qam, fading, one + margin, FLOOR_WORDS)
        print(f"{code}, {qam}-QAM: {ten:.2f} and {one:.2f} dB; {lost} of {words} at {one + margin:.2f} dB", flush=True)


if __name__ == "__main__":
    main()
