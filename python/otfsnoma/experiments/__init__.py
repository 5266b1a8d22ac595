"""Monte Carlo error rates and the paper's figures. None of this needs GNU Radio."""

from .comparisons import COMPARISONS
from .figures import draw_figures
from .link_results import LinkResults, simulate_link
from .link_sweep import LINK_COMPARISONS, LinkSweep
from .results import Results, simulate
from .sweep import Sweep

__all__ = [
    "COMPARISONS",
    "LINK_COMPARISONS",
    "LinkResults",
    "LinkSweep",
    "Results",
    "Sweep",
    "draw_figures",
    "simulate",
    "simulate_link",
]
