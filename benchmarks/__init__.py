"""Speed and memory targets. `make bench` runs them all, and `make bench ONLY=sweep` one group."""
