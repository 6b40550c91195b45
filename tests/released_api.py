"""A listing of all that cvxbench offers to programs. Run this file to print that of the installed code.

Each line is one promise: a name, an argument with its place and default, a field, a command or a flag.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re

import typer

import cvxbench
from cvxbench.cli import app

MODULES = [
    "cvxbench",
    "cvxbench.geometry",
    "cvxbench.toolkit",
    *(f"cvxbench.toolkit.{name}" for name in ("diffusion", "extrapolation", "pictorial", "springs")),
]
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
            if inspect.isfunction(method := inspect.getattr_static(kind, name, None)):
                yield from arguments(f"{label}.{name}", method)


def module_lines(name):
    module = importlib.import_module(name)
    own = [key for key, value in vars(module).items() if getattr(value, "__module__", None) == name]
    aliases = ["Floats", "Pose"] if name == "cvxbench.geometry" else []
    for key in getattr(module, "__all__", [key for key in own if key[0] != "_"] + aliases):
        value, label = getattr(module, key), f"{name}.{key}"
        yield label
        if key in aliases:
            continue
        if inspect.isclass(value):
            yield from members(label, value)
        if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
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
    for found in pkgutil.iter_modules(importlib.import_module("cvxbench.solvers").__path__):
        module = importlib.import_module(f"cvxbench.solvers.{found.name}")
        yield from (f"solvers.{found.name}.{hook}" for hook in ("check", "warm_up") if hasattr(module, hook))
        yield from arguments(f"solvers.{found.name}.solve", module.solve)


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


def listing():
    lines = [line for name in MODULES for line in module_lines(name)]
    return sorted({*lines, *returned_lines(), *solver_lines(), *command_lines()})


def relaxed(line):
    """A promise less what may be loosened: that something is required."""
    return re.sub(r"[,:] (required|default .*?)(?=(, repeatable)?$)", "", line)


if __name__ == "__main__":
    print("\n".join(listing()))
