"""Fading, interference and coverage, which `scn.edge` and `scn.cran` share."""

from scn._radio._interference import batches, exponent, far_interference, sample_fields, wilson
