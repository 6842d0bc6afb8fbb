"""How requests share the links, whether they are served in time, and the most that could be."""

from scn.engine.delivery._distances import Distances
from scn.engine.delivery._loop import Fates
from scn.engine.delivery._optimum import Optimum, optimal_schedule
from scn.engine.delivery._paths import Trips
from scn.engine.delivery._qoe import NEVER, check_startup
from scn.engine.delivery._sharing import SHARING, SOURCES, check_sharing
from scn.engine.delivery._simulate import Run, satisfaction_bound, simulate
from scn.engine.delivery._workload import LATER_METRICS, Outcome, Score, Workload
