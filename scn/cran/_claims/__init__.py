"""The claims of chapter 2, each measured over seeds and over the parameters that the thesis leaves to us."""

from scn._support import choice, count
from scn.cran._claims._clusters import record_clusters
from scn.cran._claims._static import record_static
from scn.cran._claims._traffic import record_traffic
from scn.cran._claims._user_centric import record_user_centric
from scn.publish.verdicts import Recorder, check_report

_TOPICS = {
    "clusters": record_clusters,
    "user_centric": record_user_centric,
    "static": record_static,
    "traffic": record_traffic,
}


def record_claims(report: Recorder, topic: str, seed: int = 0) -> None:
    """Judge chapter 2's claims on "clusters" (2.3), "user_centric" (2.4) or "static" (2.5) pairs, or "traffic" (2.6).

    Each is measured over several seeds, and over a fixed range of each parameter that the thesis leaves open. The
    verdicts go into `report`, a `scn.Report`.
    """
    check_report(report)
    _TOPICS[choice("topic", topic, _TOPICS)](report, count("seed", seed, 0))
