"""Scenarios, their repetitions, sweeps over them, the sweeps' store, and statistics."""

from scn.engine.experiments._case import Case, measure
from scn.engine.experiments._parcel import can_send
from scn.engine.experiments._scenario import Draw, Repetition, Scenario
from scn.engine.experiments._statistics import block_mean, gain, student_mean, summarize, to_latex
from scn.engine.experiments._store import read_sweep
from scn.engine.experiments._sweep import best_policy, check_ratios, sweep
from scn.engine.experiments._workers import check_jobs, connected, execute
