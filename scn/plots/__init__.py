"""Tables in, charts out, in one colour-blind-safe style. Nothing here computes a result."""

from scn.plots._chart import Chart, chart_files, describe
from scn.plots._curves import curves, intervals
from scn.plots._logs import log_charts, profile_charts
from scn.plots._matrices import heatmap, matrices
from scn.plots._model import deadlines, network_diagram, tiers_diagram
from scn.plots._paying import backhaul_use, lead_bars, lead_map
from scn.plots._planning import coverage_map, frontier
from scn.plots._ranking import leaderboard
from scn.plots._style import NARROW, Math

__all__ = [
    "Chart",
    "Math",
    "backhaul_use",
    "coverage_map",
    "curves",
    "deadlines",
    "frontier",
    "heatmap",
    "intervals",
    "lead_bars",
    "lead_map",
    "leaderboard",
    "log_charts",
    "matrices",
    "network_diagram",
    "tiers_diagram",
]
