"""The claims of chapter 3, each measured over seeds and over the parameters that the thesis leaves to us."""

from scn._support import choice, count
from scn.edge._claims._caching import record_coverage, record_geographic
from scn.edge._claims._d2d import record_d2d
from scn.edge._claims._leasing import record_leasing
from scn.edge._claims._multi_lru import record_multi_lru
from scn.edge._claims._recommending import record_recommendations
from scn.publish.verdicts import Recorder, check_report

_TOPICS = {
    "coverage": record_coverage,
    "geographic": record_geographic,
    "multi_lru": record_multi_lru,
    "d2d": record_d2d,
    "leasing": record_leasing,
    "recommendations": record_recommendations,
}


def record_claims(report: Recorder, topic: str, seed: int = 0) -> None:
    """Judge the thesis's claims on one `topic`, over several seeds and a fixed range of each parameter that is ours.

    The topics are "coverage", "geographic", "multi_lru", "d2d", "leasing" and "recommendations". The verdicts go into
    `report`, a `scn.Report`.
    """
    check_report(report)
    _TOPICS[choice("topic", topic, _TOPICS)](report, count("seed", seed, 0))
