"""The shapes of a frame on the air. docs/air-format.md is the specification.

    preamble │ pilot, block 0 │ pilot, block 1 │ … │ pilot, last block │ pilot

All that follows the preamble is the body, and a pilot with its block is a slot. Lengths are in symbols.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from ...coding.convolutional import PUNCTURING
from ...coding.scrambling import random_bits
from ...waveform.qam import map_bits

SAMPLES_PER_SYMBOL = 2
#: The mean power of the transmitted samples.
SIGNAL_POWER = 1 / 16

CHIRP_LENGTH = 256
#: In format 2 a signature follows the chirps, and names the numerology. Those not yet in use are for later ones.
SIGNATURE_LENGTH, SIGNATURES = 128, 16
#: So many terminals share an uplink. Each has signatures of its own, from SIGNATURES times its number on.
MAX_TERMINALS = 4
# Each terminal's pilot has a quadratic phase over frequency. These slopes spread it evenly over another's taps.
# Zadoff-Chu roots would not: at an even length they leave every other tap clean, and the noise is then misjudged.
_PILOT_SLOPES = (-3.5, 3.5, -17.3, -20.8)

#: The code rates of format 1, and of format 2.
CODE_RATES = (*PUNCTURING, "none")
LDPC_RATES = ("1/5", "1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "5/6", "8/9")


def up_chirp(time: NDArray[np.floating]) -> NDArray[np.complex64]:
    """The first chirp of the preamble at these times in symbols. The second is its conjugate."""
    return np.exp(1j * np.pi * (time - CHIRP_LENGTH / 2) ** 2 / CHIRP_LENGTH).astype(np.complex64)


def signature_symbols(number: int) -> NDArray[np.complex64]:
    return map_bits(random_bits(f"signature {number}", 2 * SIGNATURE_LENGTH), 4)


@dataclass(frozen=True, eq=False)
class AirFormat:
    """One numerology of one version of the format.

    signature:     its number, or None in format 1.
    period:        a pilot is two periods, so its second sees a cyclic convolution with up to this many taps.
    block_length:  M, the delay bins of the OTFS grid.
    blocks:        N, its Doppler bins. In format 1 four of the blocks are a grid of their own, for the header.
    header_length: how many symbols at the start of each block are the header's, in format 2.
    terminal:      who sends it on the uplink, or None on the downlink.
    """

    numerology: str
    signature: int | None
    period: int
    block_length: int
    blocks: int
    header_length: int = 0
    terminal: int | None = None

    @functools.cached_property
    def version(self) -> int:
        return 1 if self.signature is None else 2

    @property
    def code_rates(self) -> tuple[str, ...]:
        return CODE_RATES if self.version == 1 else LDPC_RATES

    def sequence_name(self, name: str) -> str:
        """A terminal has its own pilots and scramblers, so that nobody takes its frames for another's."""
        return name if self.terminal is None else f"terminal {self.terminal} {name}"

    @functools.cached_property
    def slot_length(self) -> int:
        return 2 * self.period + self.block_length

    @functools.cached_property
    def body_length(self) -> int:
        return self.blocks * self.slot_length + 2 * self.period

    @functools.cached_property
    def frame_length(self) -> int:
        return len(self.preamble) + self.body_length

    @functools.cached_property
    def frame_samples(self) -> int:
        return SAMPLES_PER_SYMBOL * self.frame_length

    @functools.cached_property
    def header_blocks(self) -> list[int] | slice:
        return [0, 1, self.blocks - 2, self.blocks - 1] if self.version == 1 else slice(None)

    @functools.cached_property
    def payload_blocks(self) -> slice:
        return slice(2, -2) if self.version == 1 else slice(None)

    @functools.cached_property
    def header_shape(self) -> tuple[int, int]:
        """The Doppler bins and the delay bins of the header."""
        return (4, self.block_length) if self.version == 1 else (self.blocks, self.header_length)

    @functools.cached_property
    def payload_shape(self) -> tuple[int, int]:
        return len(range(self.blocks)[self.payload_blocks]), self.block_length - self.header_length

    @functools.cached_property
    def payload_symbols(self) -> int:
        return self.payload_shape[0] * self.payload_shape[1]

    @functools.cached_property
    def preamble(self) -> NDArray[np.complex64]:
        chirp = up_chirp(np.arange(CHIRP_LENGTH, dtype=float))
        return np.concatenate(
            [chirp, chirp.conj(), *([] if self.signature is None else [signature_symbols(self.signature)])]
        )

    @functools.cached_property
    def pilot_sequence(self) -> NDArray[np.complex64]:
        """One period of a pilot, whose cyclic shifts are orthogonal. On the downlink it is a Zadoff-Chu sequence."""
        if self.terminal is None:
            return np.exp(-1j * np.pi * np.arange(self.period) ** 2 / self.period).astype(np.complex64)
        bins = np.fft.fftfreq(self.period, 1 / self.period)
        spectrum = np.exp(1j * np.pi * _PILOT_SLOPES[self.terminal - 1] * bins**2 / self.period)
        return np.fft.ifft(spectrum, norm="ortho").astype(np.complex64)

    @functools.cached_property
    def pilot_phases(self) -> NDArray[np.complex64]:
        """A phase for each pilot. It keeps lines out of the spectrum, and tells a DC offset from the channel."""
        return map_bits(random_bits(self.sequence_name("pilots"), 2 * (self.blocks + 1)), 4)

    @functools.cached_property
    def pilots(self) -> NDArray[np.complex64]:
        """A body whose blocks are empty. It cannot be written to."""
        slots = np.zeros((self.blocks + 1, self.slot_length), np.complex64)
        slots[:, : 2 * self.period] = np.outer(self.pilot_phases, np.tile(self.pilot_sequence, 2))
        slots.flags.writeable = False
        return slots.ravel()[: self.body_length]

    def blocks_of(self, body: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The (blocks, block_length) symbols of a body that are not pilots, as a view."""
        return body[: -2 * self.period].reshape(self.blocks, self.slot_length)[:, 2 * self.period :]


CLASSIC = AirFormat("classic", None, period=24, block_length=128, blocks=68)
AIR_FORMATS = MappingProxyType(
    {
        each.numerology: each
        for each in (
            CLASSIC,
            AirFormat("vehicular", 0, period=20, block_length=264, blocks=64, header_length=10),
            AirFormat("fixed", 1, period=20, block_length=680, blocks=48, header_length=14),
            AirFormat("extreme", 2, period=16, block_length=48, blocks=128, header_length=5),
            AirFormat("long-echo", 3, period=64, block_length=512, blocks=32, header_length=20),
            AirFormat("short", 4, period=20, block_length=152, blocks=12, header_length=44),
        )
    }
)
NUMEROLOGIES = tuple(AIR_FORMATS)
#: By terminal and numerology.
UPLINK_FORMATS = MappingProxyType(
    {
        (terminal, name): replace(air, signature=SIGNATURES * terminal + air.signature, terminal=terminal)
        for terminal in range(1, MAX_TERMINALS + 1)
        for name, air in AIR_FORMATS.items()
        if air.signature is not None
    }
)

#: The length of a frame in format 1. `LinkConfig.frame_samples` gives any numerology's.
FRAME_SAMPLES = CLASSIC.frame_samples
