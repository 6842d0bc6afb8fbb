"""Answers for a log or a scenario: which policy to use, and how much backhaul it needs.

Internal. `__all__` lists what other packages may import; users take their names from `scn`.
"""

from scn.studies._compare import compare
from scn.studies._comparison import Comparison, cells_table, comparison_html, leading, ranking_table, storage_tables
from scn.studies._log import Fact, Log, describe_log, generate_log, log_facts
from scn.studies._log_model import LogModel, log_model
from scn.studies._plan import Plan, frontier_table, plan, plan_html
from scn.studies._rank import Ranking, rank
from scn.studies._server import Server
from scn.studies._settings import split_cautions
from scn.studies._suite import suite
from scn.studies._table import Table, printable, table_html

__all__ = [
    "Comparison",
    "Fact",
    "Log",
    "LogModel",
    "Plan",
    "Ranking",
    "Server",
    "Table",
    "cells_table",
    "compare",
    "comparison_html",
    "describe_log",
    "frontier_table",
    "generate_log",
    "leading",
    "log_facts",
    "log_model",
    "plan",
    "plan_html",
    "printable",
    "rank",
    "ranking_table",
    "split_cautions",
    "storage_tables",
    "suite",
    "table_html",
]
