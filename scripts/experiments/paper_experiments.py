"""Repeat the experiments of Ohayon, Shahar and Ben-Shahar (2025) on this benchmark's puzzles.

Writes tables.md (the paper's Tables 1 and 2, and ablations of the greedy solver) and q_pos-against-f1.svg.
An interrupted run resumes where it stopped.

Example: python scripts/experiments/paper_experiments.py --images ~/frescoes --out experiments
"""

import argparse
import logging
import math
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import paper_variants
from cvxbench.solvers.greedy import solve as solve_greedily

import cvxbench
from cvxbench.pictures import find_pictures

GREEDY, CROSSING_CUTS = "solvers.greedy", "solvers.crossing_cuts"
METRICS = {
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
    "q_pos": "Q_pos",
    "q_pos_fit": "Q_pos fit",
}
# As the paper prints them, in the order of METRICS. Table 2 states neither F1 nor a level.
TABLE_1 = {
    "0%": ["100", "74.86", "84.95", "37.7"],
    "0.1%": ["86.38", "75.44", "79.92", "38.13"],
    "0.25%": ["78.11", "62.73", "69.23", "30.6"],
}
TABLE_2 = {GREEDY: ["61.21", "77.42", "", "14"], CROSSING_CUTS: ["73.41", "86.94", "", "52.35"]}
ABLATIONS = {
    "defaults (nearest colour, Box2D)": {},
    "no pictures": {"extrapolation": "none"},
    "Telea extrapolation": {"extrapolation": "telea"},
    "least-squares placement": {"placement": "least-squares"},
    "τ = 5": {"tau": "5"},
}
NOISE = "0.5"  # on the pictorial score: about what it takes to get the paper's figures
PAPER_EXPONENT = 5.9987  # of the curve that the paper fits to its plot
BIN = 0.025


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--images", required=True, help="commons, painted or a folder of pictures")
    parser.add_argument("--out", type=Path, default=Path("experiments"), help="default: experiments")
    parser.add_argument("--count", type=int, help="puzzles a level (default: 25)")
    parser.add_argument("--jobs", type=int, help="workers (default: one a core)")
    parser.add_argument("--model", help="a Stable Diffusion hub id or folder: adds that extrapolation")
    parser.add_argument("--memory", type=float, default=12, help="GB a worker (default: 12, for diffusion)")
    logging.basicConfig(format="%(message)s")
    try:
        experiment(parser.parse_args())
    except (cvxbench.CvxbenchError, OSError) as error:
        sys.exit(f"Error: {error}")


def experiment(given: argparse.Namespace) -> None:
    def build(suite: str, xi: list[str] | None = None) -> cvxbench.Dataset:
        print(f"Building {suite}", file=sys.stderr)
        return cvxbench.make_dataset(
            suite, xi=xi, count=given.count, images=given.images, root=given.out, jobs=given.jobs
        )

    def run(solver: str, dataset: cvxbench.Dataset, **options: str) -> pd.DataFrame:
        print(f"Running {solver} on {dataset.label}", *options.values(), file=sys.stderr)
        return cvxbench.run(
            solver, dataset, options=options, root=given.out, jobs=given.jobs, memory=given.memory
        )

    paper, cc, noisiest = build("paper"), build("cc"), build("paper", ["0.25%"])
    diffusion = (
        {"Stable Diffusion": {"extrapolation": "diffusion", "model": given.model}} if given.model else {}
    )
    # Diffusion goes first, so that a model that will not load stops the script early.
    ablations = {name: run(GREEDY, noisiest, **options) for name, options in (diffusion | ABLATIONS).items()}
    variants = paper_variants.__file__
    ablations["no angle filter, the paper's scaling, plain monogamy"] = run(
        variants, noisiest, literal="true"
    )
    ablations["uniform seed points, slivers allowed"] = on_slivers(noisiest, given.images)
    greedy, noisy = run(GREEDY, paper), run(variants, paper, noise=NOISE)

    first, second = [], []
    for level, results in greedy.groupby("level"):
        first.append([str(level), "here", *summary(results)])
        first.append(
            [str(level), "here, with a noisy pictorial score", *summary(noisy[noisy["level"] == level])]
        )
        first.append([str(level), "the paper", *TABLE_1[str(level)]])
    for solver, reported in TABLE_2.items():
        second += [[solver, str(level), *summary(part)] for level, part in run(solver, cc).groupby("level")]
        second.append([solver, "the paper", *reported])
    third = [[name, *summary(results)] for name, results in ablations.items()]
    text = [
        f"Per cent, means over {len(noisiest)} puzzles a level. The paper's rows are from other puzzles.",
        table("Table 1: the greedy solver on convex partitions", ["ξ", "Source"], first),
        table("Table 2: both solvers on crossing cuts", ["Solver", "ξ"], second),
        table("Ablations of the greedy solver at ξ = 0.25%", ["Variant"], third),
        "![Q_pos against F1](q_pos-against-f1.svg)\n",
    ]
    (given.out / "tables.md").write_text("\n\n".join(text), encoding="utf-8")
    (given.out / "q_pos-against-f1.svg").write_text(plot(greedy), encoding="utf-8")
    print(f"Wrote tables.md and q_pos-against-f1.svg in {given.out}", file=sys.stderr)


def on_slivers(dataset: cvxbench.Dataset, images: str) -> pd.DataFrame:
    """The greedy solver on wilder partitions of a dataset's pictures. They are made and solved in memory."""
    pictures = dataset.manifest.pictures
    if all(pictures):
        pictures = find_pictures(pictures, size=1600, folder=Path(images))
    rows = []
    for puzzle, truth in paper_variants.with_slivers(dataset, pictures):
        start = time.perf_counter()
        solution = solve_greedily(puzzle)
        spent = {"status": "ok", "seconds": time.perf_counter() - start, "cut_short": solution.cut_short}
        rows.append(spent | vars(cvxbench.score(puzzle, solution, truth)))
    return pd.DataFrame(rows)


def summary(results: pd.DataFrame) -> list[str]:
    """A table's cells for some records. A failure counts as 0."""
    counts = (results["status"] != "ok").sum(), results["cut_short"].notna().sum()
    means = [f"{100 * results[metric].mean():.1f}" for metric in METRICS]
    return [*means, f"{results['seconds'].median():.2f}", *map(str, counts)]


def table(title: str, keys: list[str], rows: list[list[str]]) -> str:
    header = [*keys, *METRICS.values(), "Median s", "Failed", "Cut short"]
    rule = ["---"] * len(keys) + ["--:"] * (len(header) - len(keys))
    lines = ["| " + " | ".join(row + [""] * (len(header) - len(row))) + " |" for row in [header, rule, *rows]]
    return "\n".join([f"## {title}", "", *lines])


def plot(results: pd.DataFrame) -> str:
    """Each puzzle, the mean and standard deviation in each bin of F1, and the paper's fitted curve."""
    low = min(0.5, math.floor(10 * results["f1"].min()) / 10)

    def at(f1: float, q_pos: float) -> tuple[float, float]:
        return round(60 + 440 * (f1 - low) / (1 - low), 1), round(350 - 330 * q_pos, 1)

    def line(colour: str, *points: tuple[float, float]) -> str:
        path = " ".join("{},{}".format(*at(*point)) for point in points)
        return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="1.5"/>'

    def dot(colour: str, f1: float, q_pos: float) -> str:
        return '<circle cx="{}" cy="{}" r="3.5" fill="{}" fill-opacity="0.6"/>'.format(*at(f1, q_pos), colour)

    def label(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#222") -> str:
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{words}</text>'

    blue, red, green, grey = "#1f5fa8", "#c0392b", "#1e7b45", "#e4e4e4"
    marks = ['<rect width="520" height="400" fill="white"/>', label(280, 390, "F1"), label(24, 189, "Q_pos")]
    for f1 in np.arange(low, 1.01, 0.1):
        marks += [line(grey, (f1, 0), (f1, 1)), label(at(f1, 0)[0], 368, f"{f1:.1f}")]
    for q_pos in np.linspace(0, 1, 6):
        marks += [line(grey, (low, q_pos), (1, q_pos)), label(54, at(1, q_pos)[1] + 4, f"{q_pos:.1f}", "end")]
    curve = [(x, math.exp(PAPER_EXPONENT * x) / math.expm1(PAPER_EXPONENT)) for x in np.linspace(low, 1, 60)]
    marks += [line(green, *curve), *(dot(blue, *pair) for pair in results[["f1", "q_pos"]].to_numpy())]
    for _, part in results.groupby((results["f1"] // BIN).clip(upper=round(1 / BIN) - 1)):
        f1, mean, spread = part["f1"].mean(), part["q_pos"].mean(), part["q_pos"].std(ddof=0)
        marks += [line(red, (f1, max(mean - spread, 0)), (f1, min(mean + spread, 1))), dot(red, f1, mean)]
    legend = {blue: "a puzzle", red: f"mean and SD, in bins of {BIN}", green: "the paper's fit"}
    marks += [label(70, 40 + 18 * i, legend[colour], "start", colour) for i, colour in enumerate(legend)]
    opening = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 520 400" style="font: 13px sans-serif">'
    return "\n".join([opening, "<title>Q_pos against F1 for the greedy solver</title>", *marks, "</svg>\n"])


if __name__ == "__main__":
    main()
