"""Studies of what the paper assumes away: that the popularity must be learnt, and that fills must be paid for."""

from scn.paper._practice._estimators import learn_popularity
from scn.paper._practice._learning import learning_curves, learning_on_log
from scn.paper._practice._proactive import daily_scenario, proactive_lead, sources_of_lead
