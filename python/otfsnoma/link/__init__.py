"""The packet link: a transmitter, and receivers that work from raw samples alone."""

from .air_format import CODE_RATES, FRAME_SAMPLES, LDPC_RATES, NUMEROLOGIES, SAMPLES_PER_SYMBOL, SIGNAL_POWER
from .config import LinkConfig
from .packets import MAX_PACKET_BYTES
from .planning.planner import Plan, Planner, TimeSharing, plan
from .receiver import Receiver
from .reports import FrameReport, Mode, Statistics
from .transmitter import Transmitter

__all__ = [
    "CODE_RATES",
    "FRAME_SAMPLES",
    "LDPC_RATES",
    "MAX_PACKET_BYTES",
    "NUMEROLOGIES",
    "SAMPLES_PER_SYMBOL",
    "SIGNAL_POWER",
    "FrameReport",
    "LinkConfig",
    "Mode",
    "Plan",
    "Planner",
    "Receiver",
    "Statistics",
    "TimeSharing",
    "Transmitter",
    "plan",
]
