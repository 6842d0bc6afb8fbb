"""Judging published claims: runs over seeds and parameters, the verdicts that they give, and those in words.

Internal. `__all__` lists what other packages may import; users take their names from `scn`.
"""

from scn.verdicts._runs import Recorder, check_report, check_rule, judge_runs, vary
from scn.verdicts._wording import claim_sections, overall, plain_text

__all__ = ["Recorder", "check_report", "check_rule", "claim_sections", "judge_runs", "overall", "plain_text", "vary"]
