"""What to store: placement, forecasts and online policies. Private: use the names in `scn`."""
