"""`plan`: the least backhaul that reaches a target satisfaction, at each amount of storage."""

from scn.operations.plan._answer import Plan, links_table, plan_answer
from scn.operations.plan._frontier import first_reaching
from scn.operations.plan._plan import plan
