"""Fading, interference and coverage, which `scn.edge` and `scn.cran` share. Private."""
