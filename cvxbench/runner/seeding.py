"""Seeding the global random generators, so that a solver draws alike whichever puzzles came before."""

import importlib.util
import random
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np


def seed_global_generators(seed: int) -> None:
    """Seed those of Python, NumPy and torch. If torch is not imported yet, it is seeded when it is."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, TorchSeeder)]
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)
    else:
        sys.meta_path.insert(0, TorchSeeder(seed))


class TorchSeeder:
    """An import hook that seeds torch as soon as it has loaded."""

    def __init__(self, seed: int) -> None:
        self._seed, self._searching = seed, False

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """What the other finders give for torch, with a loader that also seeds it."""
        if name != "torch" or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec and spec.origin and spec.loader:
            self._seed_after(spec.loader)
        return spec

    def _seed_after(self, loader: Any) -> None:
        def load_and_seed(module: ModuleType) -> None:
            del loader.exec_module
            # Only a worker's first puzzle imports torch, so what the import draws must not count.
            python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
            loader.exec_module(module)
            random.setstate(python)
            np.random.set_state(numpy)  # noqa: NPY002
            if module.__name__ == "torch":
                module.manual_seed(self._seed)

        loader.exec_module = load_and_seed
