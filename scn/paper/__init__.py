"""What is particular to *Proactive Small Cell Networks*: its worked steps, its possible readings and its claims."""

from scn.paper._claims import record_claims, record_headline, thresholds

# Not the paper's own, but public under its name
from scn.paper._practice import (
    daily_scenario,
    learn_popularity,
    learning_curves,
    learning_on_log,
    proactive_lead,
    sources_of_lead,
)
from scn.paper._readings import PUBLISHED, READINGS, headline, headline_odds, headline_spread, overlap
from scn.paper._steps import delivery_steps, example_requests, popularity_factors, propcaching_steps, source_of

__all__ = [
    "PUBLISHED",
    "READINGS",
    "daily_scenario",
    "delivery_steps",
    "example_requests",
    "headline",
    "headline_odds",
    "headline_spread",
    "learn_popularity",
    "learning_curves",
    "learning_on_log",
    "overlap",
    "popularity_factors",
    "proactive_lead",
    "propcaching_steps",
    "record_claims",
    "record_headline",
    "source_of",
    "sources_of_lead",
    "thresholds",
]
