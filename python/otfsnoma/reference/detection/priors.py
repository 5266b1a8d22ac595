"""What is known of the users' bits before a frame is detected. The twin of priors.h."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from ...detection.channel_matrix import Array
from ...waveform.config import Config
from ...waveform.power import joint_levels
from ...waveform.qam import bits_per_symbol


class Priors:
    """`llr` holds log P(1)/P(0) of each user's bits in one frame, or None."""

    def __init__(self, config: Config, llr: Sequence[Array | None]) -> None:
        self._qam, shape = config.qam, (config.doppler_bins, config.delay_bins, 2)
        self._llr = [
            np.zeros((*shape, bits_per_symbol(qam) // 2)) if ratios is None else ratios.reshape(*shape, -1)
            for qam, ratios in zip(config.qam, llr, strict=True)
        ]
        levels = joint_levels(config.qam, config.power).ravel()
        probability = softmax(self.log_probabilities(), axis=-1)
        #: Of the superposed symbols: the mean (N, M, 2) and the variance (N, M).
        self.mean = probability @ levels
        self.variance = np.sum(probability * (levels - self.mean[..., None]) ** 2, axis=(-2, -1))

    def log_probabilities(self, skipped: tuple[int, int] | None = None) -> Array:
        """Of each joint level, less a constant: (N, M, 2, levels). `skipped` is a (user, bit) to leave out."""
        ranks = np.indices([math.isqrt(qam) for qam in self._qam]).reshape(len(self._qam), -1)
        total = np.zeros((*self._llr[0].shape[:-1], ranks.shape[1]))
        for user, (llr, gray) in enumerate(zip(self._llr, ranks ^ ranks >> 1, strict=True)):
            for bit, shift in enumerate(reversed(range(llr.shape[-1]))):
                if (user, bit) != skipped:
                    total += np.minimum(llr[..., bit, None] * np.where(gray >> shift & 1, 1, -1), 0)
        return total
