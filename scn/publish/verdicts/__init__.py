"""Judging published claims: runs over seeds and parameters, the verdicts that they give, and those in words."""

from scn.publish.verdicts._runs import Recorder, check_report, check_rule, judge_runs, vary
from scn.publish.verdicts._wording import claim_sections, figure_sentences, html_text, overall, plain_text
