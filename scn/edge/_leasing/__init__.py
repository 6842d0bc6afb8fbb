"""Joint leasing, placement and association (section 3.6; Krolikowski, Giovanidis and Di Renzo, 2018)."""
