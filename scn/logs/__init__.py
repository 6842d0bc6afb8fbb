"""Files in, a table of requests out. Private: use the names in `scn`."""
