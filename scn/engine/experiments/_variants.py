"""The scenarios of a sweep that varies some options, and the columns that tell their rows apart."""

import itertools
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import choice
from scn.engine.delivery import Distances, Score
from scn.engine.experiments._scenario import Scenario

RESULTS = (*Score._fields, "bound", *Distances._fields)
# The column of each option. "backhaul" is taken, by the volume that crossed it.
COLUMNS = {f.name: f"scenario_{f.name}" if f.name in RESULTS else f.name for f in fields(Scenario)}


class Variant(NamedTuple):
    scenario: Scenario
    labels: dict[str, Any]  # its value in each of the added columns


def variants(scenario: Scenario, vary: Mapping[str, Any] | None) -> list[Variant]:
    """One for each combination, with the last option changing fastest. All are checked before any runs."""
    if vary is not None and not isinstance(vary, Mapping):
        raise TypeError(f"vary must be a dict such as {{'cells': [2, 4]}}, got {type(vary).__name__}")
    axes = {choice("option in vary", name, COLUMNS): _labelled(name, values) for name, values in (vary or {}).items()}
    found = []
    for labels in itertools.product(*axes.values()):
        chosen = dict(zip(axes, labels, strict=True))
        options = {name: axes[name][label] for name, label in chosen.items()}
        try:
            changed = replace(scenario, **options) if options else scenario
            for name in options.keys() & {"cells", "users", "files"}:
                if getattr(changed, name) != options[name]:
                    raise ValueError(f"sites or popularity fix {name} at {getattr(changed, name)}")
        except (TypeError, ValueError) as error:
            where = ", ".join(f"{name}={label}" for name, label in chosen.items())
            raise ValueError(f"vary asks for {where}, which is impossible: {error}") from None
        found.append(Variant(changed, {COLUMNS[name]: label for name, label in chosen.items()}))
    return found


def _labelled(name: str, values: Any) -> dict[Any, Any]:
    """An option's values, by what stands for each in its column: all numbers, or all text."""
    if isinstance(values, Mapping):
        labels, values = list(values), list(values.values())
    else:
        labels = values = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if labels and all(isinstance(label, numbers.Real) for label in labels):
        labels = np.array(labels).tolist()  # of one plain type
    else:
        labels = [f"#{k}" if pd.api.types.is_list_like(label) else str(label) for k, label in enumerate(labels, 1)]
    if not labels or len(set(labels)) < len(labels):
        raise ValueError(f"vary must list at least one value of {name}, and none twice; got {labels}")
    return dict(zip(labels, values, strict=True))
