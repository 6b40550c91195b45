"""The configurations of a run: each solver, with each combination of swept options, under each seed."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.limits import MAX_CONFIGURATIONS, check_limit
from cvxbench.runner.solver import Setup


def expand(setups: Sequence[Setup], sweep: Mapping[str, Iterable[Any]] | None, repeats: int) -> list[Setup]:
    """The seeds count up from the run's own. An option `seed` is the run's seed too."""
    swept = {key: _values(key, values) for key, values in (sweep or {}).items()}
    if twice := swept.keys() & setups[0].options:
        raise CvxbenchError(f"{min(twice)} is both set and swept; leave one out")
    if repeats < 1:
        raise CvxbenchError(f"repeats must be at least 1, not {repeats}")
    if repeats > 1 and "seed" in {*swept, *setups[0].options}:
        raise CvxbenchError("--repeats chooses the seeds; give the first as --seed, and not as an option")
    check_limit(
        "the run", repeats * math.prod(map(len, swept.values())), MAX_CONFIGURATIONS, "configurations"
    )
    found = []
    for setup, values, step in itertools.product(setups, itertools.product(*swept.values()), range(repeats)):
        options, seed = {**setup.options, **dict(zip(swept, values, strict=True))}, setup.seed + step
        with suppress(TypeError, ValueError):  # The solver's own annotation will judge any other value.
            seed = int(options["seed"]) if 0 <= int(options.get("seed", -1)) < 2**32 else seed
        found.append(replace(setup, options=options, seed=seed))
    return found


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable) or not (listed := list(values)):
        raise CvxbenchError(f"the sweep of {key} needs a list of values, got {values!r}")
    return listed
