"""The packet link: a transmitter, and receivers that work from raw samples alone."""

from .air_format import FRAME_SAMPLES, SAMPLES_PER_SYMBOL, SIGNAL_POWER
from .config import CODE_RATES, LinkConfig
from .packets import MAX_PACKET_BYTES
from .receiver import Receiver
from .reports import FrameReport, Statistics
from .transmitter import Transmitter

__all__ = [
    "CODE_RATES",
    "FRAME_SAMPLES",
    "MAX_PACKET_BYTES",
    "SAMPLES_PER_SYMBOL",
    "SIGNAL_POWER",
    "FrameReport",
    "LinkConfig",
    "Receiver",
    "Statistics",
    "Transmitter",
]
