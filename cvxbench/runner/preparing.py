"""Making solvers ready for a run: their options checked, their source hashed, their own checks passed."""

import logging
import re
import shlex
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.progress import notice_if_slow, usable_cores
from cvxbench.results.provenance import portable, without_paths
from cvxbench.runner.loading.calling import NoSolveFunction, loaded_files
from cvxbench.runner.loading.finding import find_solver, solver_names
from cvxbench.runner.loading.source import (
    Files,
    checksum,
    forget_compiled,
    module_files,
    option_files,
    program_files,
    source_hash,
    split_path,
)
from cvxbench.runner.options import FILLED
from cvxbench.runner.solver import MEMORY, Reply, Setup
from cvxbench.runner.workers.supervisor import HOOK_TIMEOUT, IMPORT_TIMEOUT, Worker
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Prepared:
    """A solver that is ready to run, with its options and limits."""

    setup: Setup
    files: Files
    declared: tuple[str, ...]
    """The names of its options."""
    fields: dict[str, Any]
    """What each of its records says of it."""
    has_check: bool = False
    families: list[str] | None = None
    """Those that it handles, if it says."""
    code: dict[Path, str] = field(default_factory=dict)
    """The checksums of those of its files that are run. A log among the others may well grow."""


@dataclass(frozen=True)
class SolverInfo:
    """A solver as `cvxbench list` shows it."""

    name: str
    description: str
    options: Mapping[str, str]
    """Each option's type and default, as text."""
    error: str | None = None
    """Why it cannot be imported."""
    missing: str | None = None
    """What must be installed before it can run."""


def prepare(setup: Setup, root: Path) -> Prepared:
    """Learn what a solver is, in a worker, so that none of its code runs here."""
    prepared = _prepare_program(setup, root) if setup.solver.command else _prepare_module(setup, root)
    files = prepared.files.items()
    limits = {"seed": setup.seed, "timeout": setup.timeout, "memory": setup.memory}
    options = {name: value for name, value in prepared.setup.options.items() if name in prepared.declared}
    return replace(
        prepared,
        setup=replace(prepared.setup, options=options),
        fields=prepared.fields | limits | {"solver": setup.solver.name},
        code={path: checksum(path) for name, path in files if path.suffix == ".py" or name.startswith("0/")},
    )


def _prepare_module(setup: Setup, root: Path) -> Prepared:
    solver = setup.solver
    forget_compiled(module_files(solver))
    about = _ask_worker(setup, "describe", root, solver.waiting_for("import"))
    if about["missing"]:
        raise CvxbenchError(
            f"{solver.name} has an option with no default: give --set {about['missing'][0]}=VALUE"
        )
    for key, value in about["fallback"].items():
        log.warning(
            "%s needs %s=%s on this machine. Its results are stored as that entry.", solver.name, key, value
        )
    setup = replace(setup, options={**setup.options, **about["fallback"]})
    loaded = about["modules"]
    if solver.pickled:  # It may import, when it is called, any module that the caller has at hand.
        loaded |= loaded_files()
    files = module_files(solver, loaded)
    named = option_files({key: setup.options.get(key) for key in about["options"]}, setup.origin)
    fields = {
        "options": portable(about["chosen"], root),
        "origin": solver.origin if solver.origin not in ("", solver.name) else None,
        "description": without_paths(about["description"]),
        "source": source_hash(files | named, solver.function, solver.pickled),
    }
    return Prepared(setup, files, tuple(about["options"]), fields, about["has_check"], about["families"])


def _prepare_program(setup: Setup, root: Path) -> Prepared:
    """Its options are the placeholders on its command line."""
    words = setup.solver.command
    options = {key: str(value) for key, value in setup.options.items() if f"{{{key}}}" in " ".join(words)}
    anchored, shown = [], []
    for index, word in enumerate(words):
        flag, path = split_path(word) if index or Path(word).name != word else ("", None)
        anchored.append(f"{flag}{path}" if path else word)
        outside = path and path.is_file() and Path(word.removeprefix(flag)).is_absolute()
        shown.append(flag + path.name if path and outside else portable(word, root))
    files = program_files(anchored)
    fields = {
        "kind": "command",
        "command": without_paths(re.sub(r"'(\{\w+\})'", r"\1", shlex.join(shown))),
        "command_format": setup.solver.command_format,
        "options": portable(options, root),
        "source": source_hash(
            files | option_files(options, setup.origin), shown, setup.solver.command_format
        ),
    }
    solver = replace(setup.solver, command=tuple(anchored))
    return Prepared(replace(setup, solver=solver), files, tuple(options), fields)


def call_check(setup: Setup, root: Path | None = None) -> int | None:
    """Run a solver's `check` hook, and give the most workers that it allows at once."""
    most: int | None = _ask_worker(setup, "check", root, setup.solver.waiting_for("check"))["most"]
    return most


def _ask_worker(setup: Setup, request: str, root: Path | None = None, notice: str | None = None) -> Reply:
    # A tight memory limit is for the puzzles to show.
    with Worker(replace(setup, memory=max(setup.memory, MEMORY)), root) as worker:
        timeout = max(setup.timeout, HOOK_TIMEOUT if request == "check" else IMPORT_TIMEOUT)
        reply = worker.ask("load" if request == "check" else "ping", timeout=timeout)
        if "status" not in reply:
            with notice_if_slow(notice):
                reply = worker.ask(request, timeout=timeout)
    if "status" not in reply:
        return reply
    if reply.get("no_solver"):
        raise NoSolveFunction(reply["refusal"])
    place = f" ({reply['place']})" if reply.get("place") else ""
    stage = "its check failed" if request == "check" else "cannot be imported"
    raise CvxbenchError(
        f"{setup.solver.name}: {reply.get('refusal') or f'{stage}: ' + reply['reason'] + place}"
    )


def _missing_extra(name: str) -> str | None:
    from cvxbench.toolkit.extras import require_learn

    try:
        if name == "solvers.learned":
            require_learn("It")
    except CvxbenchError as error:
        return str(error)
    return None


def list_solvers(root: StrPath = ".") -> list[SolverInfo]:
    """Every bundled, installed and workspace solver. Each is imported in a process of its own."""

    def look_at(name: str) -> SolverInfo | None:
        try:
            about = _ask_worker(Setup(find_solver(name, root), timeout=IMPORT_TIMEOUT), "describe")
        except CvxbenchError as error:
            helper = isinstance(error, NoSolveFunction) and name.startswith("solvers.")
            return None if helper else SolverInfo(name, "", {}, str(error).removeprefix(f"{name}: "))
        options = {key: text for key, text in about["options"].items() if key not in FILLED}
        return SolverInfo(name, about["description"], options, missing=_missing_extra(name))

    with ThreadPoolExecutor(usable_cores()) as pool:
        return [info for info in pool.map(look_at, solver_names(root)) if info]
