"""`scn/model.py` made fast and general: networks, policies, delivery and sweeps. Tests hold it to that file."""
