"""Experiments: scenarios, sweeps, statistics and studies of logs. Private: use the names in `scn`."""
