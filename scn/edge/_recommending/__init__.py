"""Network-friendly recommendations (section 3.7; Giannakas, Giovanidis and Spyropoulos, 2020)."""
