"""How a paper names and cites each entry."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cvxbench import __version__
from cvxbench.results.overall import OverallResult

# Each bundled module's name in a table, and the key of its reference.
BUNDLED = {
    "solvers.beam": ("Beam search", "cvxbench"),
    "solvers.best_seam": ("Best seam", "cvxbench"),
    "solvers.crossing_cuts": ("Crossing cuts", "harel2024pictorial"),
    "solvers.greedy": ("Greedy", "ohayon2025solving"),
    "solvers.learned": ("Learned", "cvxbench"),
    "solvers.lengths": ("Lengths", "cvxbench"),
    "solvers.seams": ("Seams", "cvxbench"),
    "solvers.compatibilities.lengths": ("Lengths", "cvxbench"),
    "solvers.compatibilities.mahalanobis": ("MGC", "gallagher2012jigsaw"),
    "solvers.compatibilities.network": ("Colour network", "cvxbench"),
    "solvers.compatibilities.paper": ("Extrapolation", "ohayon2025solving"),
}
REFERENCES = {
    "cvxbench": f"""@misc{{cvxbench,
  author = {{{{The cvxbench developers}}}},
  title = {{{{cvxbench}}: a benchmark for jigsaw puzzles of polygons and fragments}},
  note = {{Version {__version__}}},
  year = {{2026}}
}}""",
    "gallagher2012jigsaw": """@inproceedings{gallagher2012jigsaw,
  author = {Gallagher, Andrew C.},
  title = {Jigsaw Puzzles with Pieces of Unknown Orientation},
  booktitle = {IEEE Conference on Computer Vision and Pattern Recognition},
  year = {2012}
}""",
    "harel2024pictorial": """@article{harel2024pictorial,
  author = {Harel, Peleg and Shahar, Ofir Itzhak and Ben-Shahar, Ohad},
  title = {Pictorial and Apictorial Polygonal Jigsaw Puzzles from Arbitrary Number of Crossing Cuts},
  journal = {International Journal of Computer Vision},
  year = {2024}
}""",
    "ohayon2025solving": """@misc{ohayon2025solving,
  author = {Ohayon, Yaniv and Shahar, Ofir Itzhak and Ben-Shahar, Ohad},
  title = {Solving Convex Partition Visual Jigsaw Puzzles},
  note = {arXiv:2511.04450},
  year = {2025}
}""",
}


@dataclass(frozen=True, eq=False)
class Method:
    """An entry, as a paper shows it."""

    result: OverallResult
    label: str
    keys: Sequence[str]
    """For `\\cite`."""

    @classmethod
    def of(cls, result: OverallResult, given: str | None) -> "Method":
        """A `given` label may end in `@key`, for a reference of the user's own."""
        record = result.records[0] if result.records else None
        solver, options = (record.solver, dict(record.options)) if record else (result.name, {})
        names = [solver, *filter(None, [options.pop("compatibility", None)])]
        parts = [
            BUNDLED.get(str(name), (str(name).removeprefix("solvers.").removesuffix(".py"), ""))
            for name in names
        ]
        settings = ", ".join(f"{key}={value}" for key, value in sorted(options.items()))
        label = " + ".join(name for name, _ in parts) + (f" ({settings})" if settings else "")
        keys = [key for _, key in parts if key]
        if cited := re.fullmatch(r"(.*?) *@([A-Za-z][\w:.-]*)", given or "", re.ASCII):
            given, keys = cited[1], [*keys, cited[2]]
        return cls(result, given or label, list(dict.fromkeys(keys)))


def bibliography(methods: Sequence[Method]) -> str:
    """The references of cvxbench and of the bundled methods among these."""
    keys = {"cvxbench", *(key for method in methods for key in method.keys)}
    return "\n\n".join(text for key, text in REFERENCES.items() if key in keys) + "\n"
