"""The paper's scenario, in both of the bandwidths that it states."""

from __future__ import annotations

from dataclasses import dataclass
from types import MappingProxyType

from .waveform.config import USER_GAP_DB, Config


@dataclass(frozen=True)
class Preset:
    """A frame and the channel that it is meant for. Rates are in Hz and times in seconds."""

    config: Config
    sample_rate: float
    profile: str = "C"
    delay_spread: float = 300e-9
    carrier: float = 5.9e9
    doppler: float = 1000.0
    snr_gap_db: float = USER_GAP_DB


PRESETS = MappingProxyType(
    {
        "paper": Preset(Config(64, 16, cp_length=16), sample_rate=4.95e6),
        "paper-15khz": Preset(Config(64, 16, cp_length=4), sample_rate=0.96e6),
    }
)
