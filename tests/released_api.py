"""A listing of all that cvxbench offers to programs. Run this file to print that of the installed code.

Each line is one promise: a name, an argument with its place and default, a field, a command or a flag.
For a release, with the extra `learn` installed: python tests/released_api.py > tests/fixtures/api/1.1.txt
"""

import dataclasses
import importlib
import inspect
import re
import subprocess
import sys

import typer

import cvxbench
from cvxbench.cli import app
from cvxbench.generate.suites import SUITES
from cvxbench.runner.solver import BUNDLED_NAMES

MODULES = [
    "cvxbench",
    "cvxbench.geometry",
    "cvxbench.learn",
    "cvxbench.toolkit",
    *(
        f"cvxbench.toolkit.{name}"
        for name in ("calibration", "diffusion", "extrapolation", "pictorial", "springs")
    ),
]
# Of these modules, only some names are public.
PARTS = {
    "cvxbench.toolkit.layout": ["Layout"],
    "cvxbench.toolkit.looks": ["describe", "read_paint"],
    "cvxbench.toolkit.proposals": ["propose"],
    "cvxbench.toolkit.rims": ["Rims", "relative_pose", "sample_rims"],
    "cvxbench.toolkit.seams": ["FEATURES"],
    "cvxbench.toolkit.tensors": ["Batch", "collate", "to_solutions"],
    # The manual tells people to copy solvers.learned, and their copies need these.
    "cvxbench.files": ["write_atomically"],
    "cvxbench.progress": ["usable_cores"],
    "cvxbench.puzzle": ["FRAGMENTS", "Candidate", "Mating", "Pixels"],
    "cvxbench.solvers.learned": ["WEIGHTS"],
    "cvxbench.toolkit.extras": ["require_learn"],
}
NEED_TORCH = ("cvxbench.learn", "cvxbench.toolkit.tensors")
ALIASES = ("Candidate", "Floats", "Pose", "Mating", "Pixels")  # of types, whose members are not ours
MADE_BY_US = ("Batch", "Layout", "Rims")  # Programs never call these classes, so they may gain fields.
# Programs read the fields of what these functions return.
RETURNING = ["solve", "list_solvers", "reproduce", "fetch_pictures"]


def arguments(label, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        where = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {place}"
        default = getattr(parameter.default, "__name__", None) or repr(parameter.default)
        yield f"{label}({parameter.name}) {where}, " + (
            "required" if parameter.default is parameter.empty else f"default {default}"
        )


def members(label, kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [name for base in kind.__mro__ if base.__module__.startswith("cvxbench") for name in vars(base)]
    for name in {*fields, *getattr(kind, "model_fields", ()), *own} - {"model_config"}:
        if not name.startswith("_") or name in ("__iter__", "__len__"):
            yield f"{label}.{name}"
            method = inspect.getattr_static(kind, name, None)
            if inspect.isfunction(method := getattr(method, "__func__", method)):
                yield from arguments(f"{label}.{name}", method)


def module_lines(name):
    module = importlib.import_module(name)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == name]
    own += ["Floats", "Pose"] if name == "cvxbench.geometry" else []
    for key in PARTS.get(name) or getattr(module, "__all__", [key for key in own if key[0] != "_"]):
        value, label = getattr(module, key), f"{name}.{key}"
        yield label
        if key in ALIASES:
            continue
        if inspect.isclass(value):
            yield from members(label, value)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        if callable(value) and not is_error and key not in MADE_BY_US:
            yield from arguments(label, value)


def returned_lines():
    for name in RETURNING:
        kind = inspect.signature(getattr(cvxbench, name)).return_annotation
        yield from members(f"{name}()", getattr(kind, "__args__", [kind])[0])
    manifest = inspect.get_annotations(cvxbench.Dataset)["manifest"]
    yield from members("Dataset.manifest", manifest)
    for field in ("puzzles", "recipe"):
        yield from members(f"Dataset.manifest.{field}", manifest.model_fields[field].annotation.__args__[0])
    yield from (f"load_results() column {name}" for name in cvxbench.load_results("nowhere", solutions=True))


def solver_lines():
    for name in BUNDLED_NAMES:
        module = importlib.import_module(f"cvxbench.solvers.{name}")
        yield from (f"solvers.{name}.{hook}" for hook in ("check", "warm_up") if hasattr(module, hook))
        yield from arguments(f"solvers.{name}.solve", module.solve)


def command_lines():
    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        label = f"$ cvxbench {name}".strip()
        yield label
        for place, parameter in enumerate(command.params):
            flags = [flag for flag in parameter.opts if flag.startswith("-")] or [f"argument {place}"]
            many = ", repeatable" if parameter.multiple or parameter.nargs == -1 else ""
            default = "required" if parameter.required else f"default {parameter.default}"
            yield from (f"{label} {flag}: {default}{many}" for flag in flags)


def training_lines():
    script = "cvxbench.solvers.learned.train"
    shown = subprocess.check_output([sys.executable, "-m", script, "--help"], text=True)
    return (f"$ python -m {script} {flag}" for flag in re.findall(r"(?m)^  (--[\w-]+)", shown))


def chosen_lines():
    """The names that a program chooses among, as text."""
    yield from (f"suite {name}" for name in SUITES)
    features = importlib.import_module("cvxbench.toolkit.seams").FEATURES
    yield from (f"cvxbench.toolkit.seams.FEATURES has {name!a}" for name in features)


def listing(torch=True):
    names = [name for name in (*MODULES, *PARTS) if torch or name not in NEED_TORCH]
    lines = [line for name in names for line in module_lines(name)]
    others = returned_lines(), solver_lines(), command_lines(), training_lines(), chosen_lines()
    return sorted(set(lines).union(*others))


def relaxed(line):
    """A promise less what may be loosened: that something is required."""
    return re.sub(r"[,:] (required|default .*?)(?=(, repeatable)?$)", "", line)


if __name__ == "__main__":
    print("\n".join(listing()))
