"""Studies of what the paper assumes away: that the popularity must be learnt, and that fills must be paid for.

Internal. `__all__` lists what other packages may import; users take these names from `scn.paper`.
"""

from scn.practice._estimators import learn_popularity
from scn.practice._learning import learning_curves, learning_on_log
from scn.practice._proactive import daily_scenario, proactive_lead, sources_of_lead

__all__ = [
    "daily_scenario",
    "learn_popularity",
    "learning_curves",
    "learning_on_log",
    "proactive_lead",
    "sources_of_lead",
]
