"""How requests are served, and whether in time. Private: use the names in `scn`."""
