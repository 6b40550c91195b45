"""Imports flow one way, and the public names are few, listed and light."""

import ast
import importlib.util
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import cvxbench

ROOT = Path(__file__).parent.parent
CORE = {"system", "scoring", *(path.stem for path in (ROOT / "cvxbench").glob("[!_]*.py"))}
MOST_LINES = 3300  # in a package; we aim at about 3,000
MOST_LINES_IN_ALL = 32_000
BUILDS_ON = {
    "pictures": [],
    "generate": ["pictures"],
    "toolkit": [],
    "solvers": ["toolkit"],
    "store": ["generate"],
    "exchange": ["store"],
    "learn": ["store", "toolkit"],
    "results": ["store", "toolkit"],
    "runner": ["results", "exchange"],
    "site": ["results"],
    "photos": ["runner", "site"],
    "report": ["site"],
    "workflows": ["photos", "report"],
    "cli": ["workflows"],
}
MAY_IMPORT = dict.fromkeys(CORE, CORE)
for layer, below in BUILDS_ON.items():
    MAY_IMPORT[layer] = CORE.union({layer} - {"solvers"}, *(MAY_IMPORT[name] for name in below))
TRAINING = {ROOT / "solvers" / "learned" / "training.py"}  # no part of solving, so it may make puzzles
SOURCES = [path for top in ("cvxbench", "solvers") for path in sorted((ROOT / top).rglob("*.py"))]


def layers_imported(source, package):
    """The layers that a module's import statements lead to, those inside functions included."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if not (node.level and module.startswith("cvxbench.solvers.")):  # A solver's own files.
                names += [f"{module}.{alias.name}" for alias in node.names]
    homes = {name: getattr(cvxbench, name).__module__.split(".")[1] for name in cvxbench.__all__}
    parts = [name.split(".")[1] for name in names if name.startswith("cvxbench.")]
    return {homes.get(part, part) for part in parts} - {"__version__"}


def test_the_check_sees_every_way_to_import():
    source = (
        "from cvxbench import make_dataset\ndef f():\n import cvxbench.site.build\n from ... import generate"
    )
    assert layers_imported(source, "cvxbench.solvers.beam") == {"store", "site", "generate"}


def test_imports_flow_one_way():
    faults = []
    for path in SOURCES:
        parts = path.relative_to(ROOT).with_suffix("").parts
        parts = parts if parts[0] == "cvxbench" else ("cvxbench", *parts)
        if not parts[1].startswith("__"):
            allowed = MAY_IMPORT["learn" if path in TRAINING else parts[1]]
            wrong = layers_imported(path.read_text("utf-8"), ".".join(parts[:-1])) - allowed
            faults += [f"{path.relative_to(ROOT)} imports {layer}" for layer in wrong]
    assert faults == []


def test_each_package_can_be_read_in_an_hour():
    """Counted with its subpackages. Each bundled solver is a package of its own."""
    lines = Counter()
    for path in SOURCES:
        lines["/".join(path.relative_to(ROOT).parts[:2])] += len(path.read_text("utf-8").splitlines())
    assert {package: count for package, count in lines.items() if count > MOST_LINES} == {}


def test_the_source_as_a_whole_stays_within_its_limit():
    assert sum(len(path.read_text("utf-8").splitlines()) for path in SOURCES) <= MOST_LINES_IN_ALL


def test_results_are_ranked_without_a_page_or_a_worker():
    script = "import sys, cvxbench.results.ranking; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "cvxbench.results.statistics" in loaded
    assert not {"cvxbench.site", "cvxbench.runner", "jinja2"} & set(loaded)


def test_the_public_names_are_listed_and_exist():
    listed = re.findall(r" as (\w+)", (ROOT / "cvxbench" / "__init__.pyi").read_text("utf-8"))
    assert sorted(cvxbench.__all__) == sorted(listed) != []
    assert all(getattr(cvxbench, name).__doc__ for name in cvxbench.__all__)


@pytest.mark.parametrize("statement", ["from cvxbench import Puzzle, Solution, score", "import cvxbench.cli"])
def test_importing_loads_nothing_heavy(statement):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{statement}; import sys; print(*sys.modules)"], text=True
    )
    assert not {"torch", "numba", "pandas", "Box2D", "cv2", "scipy", "requests"} & set(loaded.split())
