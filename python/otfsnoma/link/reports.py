"""What a receiver tells about each frame, and in total."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .air_format import BLOCKS, SLOT_LENGTH
from .front_end import ChannelEstimate
from .slepian import KNOT_SPACING


@dataclass(frozen=True, eq=False)
class FrameReport:
    """A frame whose header was read.

    position:         the sample of the stream at which its first symbol peaks.
    number:           the transmitter's count of frames.
    crc_ok:           whether this user's payload passed its CRC; None if the user was idle.
    packets:          the packets that it completed.
    snr_db:           the received power over the noise in one symbol rate of bandwidth.
    frequency_offset: in Hz, at the middle of the band of Doppler shifts.
    equalised:        the payload's superposed symbols; None if the user was idle.
    """

    position: int
    number: int
    crc_ok: bool | None
    packets: list[bytes] = field(repr=False)
    snr_db: float
    frequency_offset: float
    equalised: NDArray[np.complex64] | None = field(repr=False)
    _channel: ChannelEstimate = field(repr=False)

    @functools.cached_property
    def delay_doppler(self) -> NDArray[np.float32]:
        """The channel's power, summing to 1, at 68 Doppler shifts (rows) and 24 delays (columns).

        Delays are one symbol apart. Rows are symbol_rate / 11968 apart, and row 34 is `frequency_offset`.
        """
        taps = self._channel.knots[1 :: SLOT_LENGTH // KNOT_SPACING][:BLOCKS]
        power = abs(np.fft.fftshift(np.fft.fft(taps * np.hanning(BLOCKS)[:, None], axis=0), axes=0)) ** 2
        return (power / power.sum()).astype(np.float32)


def snr_db(channel: ChannelEstimate) -> float:
    return 10 * math.log10(max(channel.power() / channel.noise, 1e-6))


@dataclass
class Statistics:
    """A receiver's counts since it was made.

    frames_ok:       frames whose payload for this user passed its CRC.
    frames_failed:   frames whose payload did not.
    frames_idle:     frames with nothing for this user.
    frames_missed:   frames that the numbers of those before and after show to be missing.
    gaps:            runs of such frames.
    headers_failed:  preambles with no readable header after them.
    packets_ok:      packets delivered.
    packets_lost:    packets that were heard in part, or that lie between two that were heard.
    clipped_samples: real and imaginary parts found at a converter's limit.
    bad_samples:     samples that were NaN, infinite or absurdly large, and were taken as 0.
    """

    frames_ok: int = 0
    frames_failed: int = 0
    frames_idle: int = 0
    frames_missed: int = 0
    gaps: int = 0
    headers_failed: int = 0
    packets_ok: int = 0
    packets_lost: int = 0
    clipped_samples: int = 0
    bad_samples: int = 0
