"""Importing a solver into this process, and calling it and its hooks with their options."""

import inspect
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import FRAGMENTS, POLYGONS
from cvxbench.runner.loading.importing import import_solver, set_search_path
from cvxbench.runner.options import FILLED, REQUIRED, Option, declared_options
from cvxbench.runner.seeding import seed_global_generators
from cvxbench.runner.solver import Setup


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

    @property
    def has_check(self) -> bool:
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
        most = self._call("check") if self.has_check else None
        return max(1, most) if type(most) is int else None

    @property
    def families(self) -> list[str] | None:
        """The families that the module or the function lists in `PUZZLE_FAMILIES`; None stands for all."""
        listed = getattr(self.function, "PUZZLE_FAMILIES", getattr(self.module, "PUZZLE_FAMILIES", None))
        if listed is None:
            return None
        meanings = {"polygons": POLYGONS} | {family: (family,) for family in (*POLYGONS, FRAGMENTS)}
        names = list(listed) if isinstance(listed, list | tuple | set | frozenset) else [listed]
        if not names or not all(isinstance(name, str) and name in meanings for name in names):
            raise CvxbenchError(f"PUZZLE_FAMILIES is {listed!r}; list some of: {', '.join(meanings)}")
        return [family for name in names for family in meanings[name]]

    def fallback_options(self) -> dict[str, Any]:
        """The options that the module wants in place of those that cannot work on this machine."""
        options = self._call("fallback_options") or {}
        if not isinstance(options, dict) or not options.keys() <= self.options.keys():
            raise CvxbenchError("fallback_options must return a dict of the solver's options, or None")
        return options

    @property
    def has_warm_up(self) -> bool:
        """Whether the module has that hook."""
        return callable(getattr(self.module, "warm_up", None))

    def warm_up(self) -> None:
        """Call the module's `warm_up`, if it has one."""
        self._call("warm_up")

    def _call(self, name: str) -> object:
        hook = getattr(self.module, name, None)
        return hook(**self._wanted_by(hook)) if callable(hook) else None

    def _wanted_by(self, hook: Callable[..., object]) -> dict[str, Any]:
        wanted = inspect.signature(hook).parameters
        takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in wanted.values())
        return {key: value for key, value in self.values.items() if takes_all or key in wanted}


def load(setup: Setup) -> Loaded:
    """Import a solver and convert the options that it declares."""
    solver = setup.solver
    set_search_path(solver)
    seed_global_generators(setup.seed)  # A model's first weights may be drawn at its import.
    if solver.pickled:
        module, function = None, pickle.loads(solver.pickled)
    else:
        module = import_solver(solver)
        function = getattr(module, solver.function, None)
    if not callable(function):
        raise NoSolveFunction(f"{solver.name} has no function `{solver.function}(puzzle)`")
    options = declared_options(function)
    filled = {"seed": setup.seed, "time_limit": setup.timeout}
    values = {name: filled.get(name, option.default) for name, option in options.items()}
    values |= {name: options[name].convert(value) for name, value in setup.options.items() if name in options}
    return Loaded(function, module, options, {k: v for k, v in values.items() if v is not REQUIRED})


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
        "has_check": loaded.has_check,
        "modules": loaded_files(),
    }


def loaded_files() -> dict[str, str]:
    """The file of each module in this process. A lazy module is not woken by the question."""
    files = {
        name: getattr(module, "__dict__", {}).get("__file__") for name, module in sys.modules.copy().items()
    }
    return {name: file for name, file in files.items() if isinstance(file, str)}
