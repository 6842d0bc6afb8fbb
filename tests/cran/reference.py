import json
from pathlib import Path

# Computed by a separate implementation: by enumeration, quadrature, exact fractions or long simulations.
CASES = json.loads(Path(__file__).with_name("cases.json").read_text())
CANCEL = {"none": False, "coop": True, "always": "always"}


def standard_error(table):
    return (table["coverage_high"] - table["coverage_low"]).to_numpy() / (2 * 1.96)
