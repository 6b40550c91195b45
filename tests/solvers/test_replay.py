"""Each bundled solver still gives the answers that are published under its revision.

If this fails after your edit, the edit has changed answers. Undo it, or raise the solver's REVISION and run
scripts/regenerate-results.
"""

import importlib

import pytest
from replay import answers_alike, committed_records, pixels_of

from cvxbench.runner.solver import BUNDLED_NAMES


def named(**ids):
    return [
        f"{suite}{'' if suite == 'shapes' else '-painted'}/{id}" for suite in ids for id in ids[suite].split()
    ]


# Small puzzles that the solvers get partly wrong, since a perfect answer hides most changes. These answers
# stay the same on a processor without AVX2 and FMA, which those of the hardest puzzles do not.
FRAGMENTS = named(excavation="003-xi0.03 004-xi0.03 005-xi0.03", fragments="000-xi0.01 001-xi0.01")
SAMPLE = {
    "beam": named(
        worn="013-xi0.04 015-xi0.04 020-xi0.04", shapes="019-xi0.01 022-xi0.01", cc="015-xi0.01 019-xi0.01",
        ruins="003-xi0.01 005-xi0.01", frontier="001-xi0.03", voronoi="007-xi0.02",
    ),
    "best_seam": FRAGMENTS,
    "crossing_cuts": named(cc="000-xi0.01 003-xi0.01 004-xi0.01 010-xi0.01"),
    "greedy": named(
        worn="003-xi0.01 003-xi0.02 004-xi0.02", paper="008-xi0.0025", cc="003-xi0.01", shapes="005-xi0.01"
    ),
    "learned": named(worn="013-xi0.04 015-xi0.04", cc="015-xi0.01", ruins="003-xi0.01", shapes="019-xi0.01"),
    "lengths": named(worn="003-xi0.02", cc="003-xi0.01", shapes="019-xi0.01"),
    "seams": FRAGMENTS,
}  # fmt: skip
PIXELS = "b676a588d9f252f6"  # of the sample of `lengths`, with OpenCV 5.1 on an AMD EPYC


def changed_answers(solver, **options):
    """The puzzles that are answered differently. Where pixels are rounded otherwise, one is forgiven."""
    if solver == "learned":
        pytest.importorskip("torch")
    changed = [name for name in SAMPLE[solver] if not answers_alike(solver, name, **options)]
    return [] if len(changed) == 1 and pixels_of(SAMPLE["lengths"]) != PIXELS else changed


@pytest.mark.parametrize("solver", BUNDLED_NAMES)
def test_the_answers_are_the_committed_ones(solver):
    revision = importlib.import_module(f"cvxbench.solvers.{solver}").REVISION
    assert {record.revision for record in committed_records(solver).values()} == {revision}
    assert changed_answers(solver) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "constant", "value"),
    [
        ("beam", "solvers.beam.colour.MIN_EVIDENCE", -3.0),
        ("crossing_cuts", "toolkit.cycles.MAX_PATHS", 10),
        ("greedy", "toolkit.extrapolation.RIM", 4),
        ("learned", "toolkit.tensors.ROW_STEP", 0.03),
        ("seams", "solvers.seams.MERGE_BONUS", 1.5),
    ],
)
def test_a_changed_constant_is_noticed(solver, constant, value, monkeypatch):
    if solver == "learned":
        pytest.importorskip("torch")
    monkeypatch.setattr(f"cvxbench.{constant}", value)
    assert changed_answers(solver)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "option", "value"), [("best_seam", "gap", 0.025), ("lengths", "slack", -40)]
)
def test_a_changed_default_is_noticed(solver, option, value):
    assert changed_answers(solver, **{option: value})
