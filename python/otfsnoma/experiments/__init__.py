"""Monte Carlo error rates and the paper's figures. None of this needs GNU Radio."""

from .comparisons import COMPARISONS
from .figures import draw_figures
from .results import Results, simulate
from .sweep import Sweep

__all__ = ["COMPARISONS", "Results", "Sweep", "draw_figures", "simulate"]
