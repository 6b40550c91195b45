"""Making solvers ready for a run: their options checked, their source hashed, their own checks passed."""

import json
import logging
import os
import platform
import re
import shlex
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.progress import notice_if_slow, usable_cores
from cvxbench.results.provenance import portable, without_paths
from cvxbench.runner.loading.calling import NoSolveFunction, loaded_files
from cvxbench.runner.loading.finding import compatibility_names, find_solver, library_folders, solver_names
from cvxbench.runner.loading.options import FILLED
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
from cvxbench.runner.solver import (
    COMPATIBILITY,
    MEMORY,
    Reply,
    Setup,
    Solver,
    check_required,
    handled_families,
)
from cvxbench.runner.workers.supervisor import HOOK_TIMEOUT, IMPORT_TIMEOUT, Worker
from cvxbench.system.cache import look_up, store
from cvxbench.system.files import StrPath, file_sha256
from cvxbench.tracks import FAMILIES

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Prepared:
    """A solver that is ready to run, with its options and limits."""

    setup: Setup
    files: Files
    declared: tuple[str, ...]
    """The names of its options."""
    fields: dict[str, Any]
    """What each of its records says of it."""
    has_check: bool = False
    families: Collection[str] = field(default_factory=lambda: set(FAMILIES))
    """Those that it handles."""
    fallback: Mapping[str, Any] = field(default_factory=dict)
    """The options that it needs on this machine, in place of the user's."""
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
    is_compatibility: bool = False


def prepare(setup: Setup, root: Path, about: Reply | None = None) -> Prepared:
    """Learn what a solver is, from `about` or else from a worker, so that none of its code runs here."""
    if setup.solver.command:
        prepared = _prepare_program(setup, root)
    else:
        prepared = _prepare_module(setup, root, about or describe_all([setup], root)[0])
    files = prepared.files.items()
    limits = {"seed": setup.seed, "timeout": setup.timeout, "memory": setup.memory}
    options = {name: value for name, value in prepared.setup.options.items() if name in prepared.declared}
    return replace(
        prepared,
        setup=replace(prepared.setup, options=options),
        fields=prepared.fields | limits | {"solver": setup.solver.name},
        code={path: checksum(path) for name, path in files if path.suffix == ".py" or name.startswith("0/")},
    )


def describe_all(setups: Sequence[Setup], root: Path | None, *, quiet: bool = False) -> list[Reply]:
    """What a worker says of each configuration of one module."""
    files = {
        path for part in {p for setup in setups for p in setup.parts} for path in module_files(part).values()
    }
    forget_compiled(files)
    before = _contents(map(str, files))  # in case a file is edited during the import
    replies = _ask_worker(setups, "describe", root, None if quiet else setups[0].solver.waiting_for("import"))
    libraries = tuple(f"{folder}{os.sep}" for folder in library_folders())
    for setup, about in zip(setups, replies, strict=True):
        own = {file for file in about["modules"].values() if not file.startswith(libraries)} - before.keys()
        store(_cache_key(setup), json.dumps({"about": about, "files": _contents(own) | before}).encode())
    return replies


def known_description(setup: Setup) -> Reply | None:
    """What a worker said of a module earlier, if nothing that could change it has changed since."""
    if setup.solver.command or not (stored := look_up(_cache_key(setup))):
        return None
    known = json.loads(stored)
    return known["about"] if _contents(known["files"]) == known["files"] else None


def _cache_key(setup: Setup) -> list[str]:
    """The solver's set-up, this machine, and when its libraries were last installed or removed."""
    installed = {str(folder): folder.stat().st_mtime_ns for folder in library_folders() if folder.exists()}
    variables = {name: value for name, value in os.environ.items() if name not in ("_", "OLDPWD", "PWD")}
    return [
        setup.pickled().hex(),
        sys.executable,
        platform.node(),
        json.dumps([installed, variables], sort_keys=True),
    ]


def _contents(files: Iterable[str]) -> dict[str, str]:
    return {file: file_sha256(Path(file)) for file in files if Path(file).is_file()}


def _prepare_module(setup: Setup, root: Path, about: Reply) -> Prepared:
    solver = setup.solver
    check_required(solver.name, about["missing"])
    setup = replace(setup, options={**setup.options, **about["fallback"]})
    loaded = about["modules"]
    if any(
        part.pickled for part in setup.parts
    ):  # It may import, when it is called, any module that the caller has at hand.
        loaded |= loaded_files()
    files, more = module_files(solver, loaded), []
    if about["is_compatibility"]:
        files |= module_files(Solver("", "cvxbench.toolkit.compatibility"))
    if (inner := setup.compatibility) and COMPATIBILITY in about["chosen"]:
        own = module_files(inner)
        files, more = own | files, [source_hash(own, inner.function, inner.pickled)]
    else:
        setup = replace(setup, compatibility=None)
    named = option_files({key: setup.options.get(key) for key in about["options"]}, setup.origin)
    if more:
        named.pop(f"{COMPATIBILITY}=", None)  # It counts as code, however it was named.
    fields = {
        "options": portable(about["chosen"], root),
        "origin": solver.origin if solver.origin not in ("", solver.name) else None,
        "description": without_paths(about["description"]),
        "source": source_hash(files | named, solver.function, solver.pickled, *more),
        "revision": None if more else about["revision"],
        "kind": COMPATIBILITY if about["is_compatibility"] else "module",
    }
    families = handled_families(solver.name, about["families"])
    return Prepared(
        setup, files, tuple(about["options"]), fields, about["has_check"], families, about["fallback"]
    )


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


def call_check(setups: Sequence[Setup], root: Path | None = None) -> int | None:
    """Run a solver's `check` hook in each configuration, and give the most workers that all allow at once."""
    replies = _ask_worker(setups, "check", root, setups[0].solver.waiting_for("check"))
    return min((int(reply["most"]) for reply in replies if reply["most"]), default=None)


def _ask_worker(setups: Sequence[Setup], request: str, root: Path | None, notice: str | None) -> list[Reply]:
    """One worker answers for as many configurations as it can. Only a new worker's failure counts."""
    # A tight memory limit is for the puzzles to show.
    setups, replies = [replace(setup, memory=max(setup.memory, MEMORY)) for setup in setups], list[Reply]()
    while len(replies) < len(setups):
        with Worker(setups[len(replies)], root) as worker:
            replies.append(_checked(_ask(worker, request, notice), worker.setup, request))
            for setup in setups[len(replies) :]:
                if not worker.switch(setup) or "status" in (reply := _ask(worker, request, None)):
                    break
                replies.append(reply)
    return replies


def _ask(worker: Worker, request: str, notice: str | None) -> Reply:
    timeout = max(worker.setup.timeout, HOOK_TIMEOUT if request == "check" else IMPORT_TIMEOUT)
    reply = worker.ask("load" if request == "check" else "ping", timeout=timeout)
    if "status" in reply:
        return reply
    with notice_if_slow(notice):
        return worker.ask(request, timeout=timeout)


def _checked(reply: Reply, setup: Setup, request: str) -> Reply:
    if "status" not in reply:
        return reply
    if reply.get("no_solver"):
        raise NoSolveFunction(reply["refusal"])
    place = f" ({reply['place']})" if reply.get("place") else ""
    stage = "its check failed" if request == "check" else "cannot be imported"
    raise CvxbenchError(
        f"{setup.solver.name}: {reply.get('refusal') or f'{stage}: ' + reply['reason'] + place}"
    )


def list_solvers(root: StrPath = ".", *, compatibilities: bool = False) -> list[SolverInfo]:
    """Every bundled, installed and workspace solver, and on request the `compatibilities` too.

    One that is new is imported in a process of its own.
    """

    def look_at(name: str) -> SolverInfo | None:
        try:
            setup = Setup(find_solver(name, root), timeout=IMPORT_TIMEOUT)
            about = known_description(setup) or describe_all([setup], None, quiet=True)[0]
            handled_families(name, about["families"])
        except CvxbenchError as error:
            helper = isinstance(error, NoSolveFunction) and name.startswith("solvers.")
            return None if helper else SolverInfo(name, "", {}, str(error).removeprefix(f"{name}: "))
        options = {key: text for key, text in about["options"].items() if key not in FILLED}
        lacks_torch = name == "solvers.learned" and not all(map(find_spec, ("torch", "safetensors")))
        missing = "It needs an extra: pip install 'cvxbench[learn]'" if lacks_torch else None
        return SolverInfo(name, about["description"], options, None, missing, about["is_compatibility"])

    with ThreadPoolExecutor(usable_cores()) as pool:
        infos = pool.map(look_at, [*solver_names(root), *(compatibility_names() if compatibilities else ())])
        return [info for info in infos if info and (compatibilities or not info.is_compatibility)]
