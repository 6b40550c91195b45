"""Checking that an optional part is installed."""

from importlib.util import find_spec

from cvxbench.errors import CvxbenchError


def require_learn(user: str) -> None:
    """Stop with one line unless the extra `learn` is installed. `user` names what needs it."""
    if not all(map(find_spec, ("torch", "safetensors"))):
        raise CvxbenchError(f"{user} needs an extra: pip install 'cvxbench[learn]'")


def require_plot(user: str) -> None:
    """Likewise, for the extra `plot`."""
    if not find_spec("matplotlib"):
        raise CvxbenchError(f"{user} needs an extra: pip install 'cvxbench[plot]'")
