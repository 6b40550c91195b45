"""Checking a solver's options."""

from cvxbench.errors import CvxbenchError


def check_range(low: float, high: float, **options: float) -> None:
    """Refuse any of the options that is not between `low` and `high`, both included."""
    for name, value in options.items():
        if not low <= value <= high:
            raise CvxbenchError(f"{name}={value} is out of range; give a value from {low} to {high}")
