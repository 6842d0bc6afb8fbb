"""The network, the catalogue, popularity and traffic. Private: use the names in `scn`."""
