"""Importing a solver into this process, and calling it and its hooks with their options and their seed."""

import importlib.util
import inspect
import pickle
import random
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial, wraps
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Puzzle, Solution
from cvxbench.runner.loading.finding import compatibility_names, package_folder
from cvxbench.runner.loading.library import is_library
from cvxbench.runner.loading.options import FILLED, REQUIRED, Option, declared_options
from cvxbench.runner.loading.search_path import import_solver, set_search_path
from cvxbench.runner.solver import BUNDLED, BUNDLED_MODULES, COMPATIBILITY, WORKSPACE, Setup, Solver


class NoSolveFunction(CvxbenchError):
    """A module that is no solver: in `solvers/`, it may be another's helper."""


@dataclass(frozen=True)
class Loaded:
    """A solver that is ready to be called."""

    function: Callable[..., object]
    module: ModuleType | None
    options: dict[str, Option]
    values: dict[str, Any]
    """Each option's value: the user's, else the runner's, else the default."""
    is_compatibility: bool = False
    """Whether it is a compatibility that runs alone."""
    inner: "Loaded | None" = None
    """The compatibility that a solver was given. It shares the solver's `values`."""

    @property
    def has_check(self) -> bool:
        """Whether it or its compatibility has that hook."""
        return self._has_own_check or bool(self.inner and self.inner.has_check)

    @property
    def _has_own_check(self) -> bool:
        """A module may have a `check` of its own. It is the hook only if it needs nothing but options."""
        if not inspect.isfunction(check := getattr(self.module, "check", None)):
            return False
        try:
            inspect.signature(check).bind(**self._wanted_by(check))
        except TypeError:
            return False
        return True

    def check(self) -> int | None:
        """Call the module's `check`, if it has one, and give the most workers that it allows at once."""
        limits = [self._call("check") if self._has_own_check else None, self.inner and self.inner.check()]
        return min((max(1, most) for most in limits if type(most) is int), default=None)

    @property
    def families(self) -> list[str] | None:
        """The tracks and the families that the solver lists in `PUZZLE_FAMILIES`; None stands for all."""
        listed = getattr(self.function, "PUZZLE_FAMILIES", getattr(self.module, "PUZZLE_FAMILIES", None))
        if listed is None:
            return ["polygons"] if self.is_compatibility else None
        return list(map(str, listed)) if isinstance(listed, list | tuple | set | frozenset) else [str(listed)]

    def fallback_options(self) -> dict[str, Any]:
        """The options that the module wants in place of those that cannot work on this machine."""
        options = self._call("fallback_options") or {}
        if not isinstance(options, dict) or not options.keys() <= self.options.keys():
            raise CvxbenchError("fallback_options must return a dict of the solver's options, or None")
        return options

    @property
    def has_warm_up(self) -> bool:
        """Whether the module has that hook."""
        return callable(getattr(self.module, "warm_up", None)) or bool(self.inner and self.inner.has_warm_up)

    def warm_up(self) -> None:
        """Call the module's `warm_up`, if it has one."""
        self._call("warm_up")
        if self.inner:
            self.inner.warm_up()

    def _call(self, name: str) -> object:
        hook = getattr(self.module, name, None)
        return hook(**self._wanted_by(hook)) if callable(hook) else None

    def _wanted_by(self, hook: Callable[..., object]) -> dict[str, Any]:
        wanted = inspect.signature(hook).parameters
        takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in wanted.values())
        return {key: value for key, value in self.values.items() if takes_all or key in wanted}


def load(setup: Setup) -> Loaded:
    """Import a solver, or a compatibility that runs alone, and convert the options that it declares."""
    loaded = _load_part(setup.solver, setup)
    if loaded.is_compatibility:
        from cvxbench.toolkit.compatibility import best_candidates

        def alone(puzzle: Puzzle, **values: Any) -> Solution:
            return best_candidates(puzzle, partial(loaded.function, **values))

        return replace(loaded, function=wraps(loaded.function)(alone))
    option, given = loaded.options.get(COMPATIBILITY), setup.options.get(COMPATIBILITY)
    if not (option and option.takes_compatibility) or str(given).lower() in ("none", "null"):
        return loaded
    if not setup.compatibility:
        raise CvxbenchError(
            f"no compatibility {given!r}; give a .py file, a module, module:function, "
            f"or one of: {', '.join(compatibility_names())}"
        )
    return _joined(loaded, _load_part(setup.compatibility, setup), setup)


def _load_part(solver: Solver, setup: Setup) -> Loaded:
    set_search_path(solver)
    seed_global_generators(setup.seed)  # A model's first weights may be drawn at its import.
    if solver.pickled:
        module, function = None, pickle.loads(solver.pickled)
        alone = getattr(function, "__name__", "") == COMPATIBILITY
    else:
        module = import_solver(solver)
        alone = solver.function == "solve" and not hasattr(module, "solve")
        function = getattr(module, COMPATIBILITY if alone else solver.function, None)
    if not callable(function):
        raise NoSolveFunction(f"{solver.name} has no function `{solver.function}(puzzle)`")
    options = declared_options(function)
    filled = {"seed": setup.seed, "time_limit": setup.timeout}
    values = {name: filled.get(name, option.default) for name, option in options.items()}
    for name, value in setup.options.items():
        if name in options and not options[name].takes_compatibility:
            values[name] = options[name].convert(value)
    return Loaded(function, module, options, {k: v for k, v in values.items() if v is not REQUIRED}, alone)


def _joined(solver: Loaded, inner: Loaded, setup: Setup) -> Loaded:
    """A solver that has its compatibility's options too. One that both declare is set for both."""
    assert setup.compatibility
    values = inner.values | solver.values | {COMPATIBILITY: setup.compatibility.label}
    passed = [name for name in inner.options if name in setup.options or name not in solver.options]

    def solve(puzzle: Puzzle, **given: Any) -> object:
        compatibility = partial(inner.function, **inner.values | {name: given[name] for name in passed})
        own = {name: value for name, value in given.items() if name in solver.options}
        return solver.function(puzzle, **own | {COMPATIBILITY: compatibility})

    function, options = wraps(solver.function)(solve), inner.options | solver.options
    return Loaded(function, solver.module, options, values, inner=replace(inner, values=values))


def describe(loaded: Loaded, setup: Setup) -> dict[str, Any]:
    """What the runner needs to know of a loaded solver, in plain values."""
    text = inspect.getdoc(loaded.module) if loaded.module and setup.solver.function == "solve" else None
    missing = [name for name in loaded.options if name not in loaded.values]
    fallback = {} if missing else loaded.fallback_options()
    loaded.values.update(fallback)
    given = [option for name, option in loaded.options.items() if name in {*setup.options, *fallback}]
    return {
        "description": " ".join((text or inspect.getdoc(loaded.function) or "").split("\n\n")[0].split()),
        "options": {
            name: option.kind_name + ("" if option.default is REQUIRED else f" = {option.default!r}")
            for name, option in loaded.options.items()
        },
        "missing": missing,
        "fallback": fallback,
        "chosen": {
            option.name: option.recorded(loaded.values[option.name])
            for option in given
            if option.name in FILLED or loaded.values[option.name] != option.default
        },
        "families": loaded.families,
        "revision": getattr(loaded.module, "REVISION", None) if setup.solver.is_bundled else None,
        "has_check": loaded.has_check,
        "is_compatibility": loaded.is_compatibility,
        "modules": loaded_files(),
    }


def loaded_files() -> dict[str, str]:
    """The file of each module in this process. A lazy module is not woken by the question."""
    files = {
        name: getattr(module, "__dict__", {}).get("__file__") for name, module in sys.modules.copy().items()
    }
    return {name: file for name, file in files.items() if isinstance(file, str)}


def take_out_modules(files: Iterable[Path], setup: Setup) -> dict[str, ModuleType]:
    """Forget the Python modules of these files, other than our own, so that an import reads them anew."""
    ours = [package_folder(BUNDLED) / name for name in BUNDLED_MODULES]
    own = {
        str(path)
        for path in files
        if path.suffix == ".py"
        and not (is_library(path) or any(map(path.with_suffix("").is_relative_to, ours)))
    }
    names = {name for name, file in loaded_files().items() if file in own and name != "__main__"}
    if any(part.in_workspace for part in setup.parts):
        names |= {name for name in sys.modules if name.split(".")[0] == WORKSPACE}
    for name in names:
        if name.startswith(f"{BUNDLED}."):
            vars(sys.modules[BUNDLED]).pop(name.removeprefix(f"{BUNDLED}."), None)
    return {name: sys.modules.pop(name) for name in names}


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
