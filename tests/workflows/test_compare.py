"""Paired differences, and the files for a paper."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import cvxbench
from cvxbench import CvxbenchError
from cvxbench.results.statistics import p_value, paired_interval

WIDE = "lengths slack=-3"
DOCUMENT = r"""\documentclass[12pt]{article}\usepackage{booktabs}\setlength{\textwidth}{470pt}
\begin{document}\input{table-f1}\input{table-q_pos}\bibliographystyle{plain}\bibliography{references}
\end{document}"""


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("compared")
    cvxbench.make_dataset(
        images="none", count=8, pieces="6-12", size=300, xi=[0.003, 0.01], name="d", root=root
    )
    cvxbench.run("lengths", sweep={"slack": [0.001, -3]}, root=root)
    cvxbench.run("compatibilities.lengths", root=root)
    return root


def test_the_differences_are_those_of_the_records_with_all_levels_as_one_puzzle(root):
    found = cvxbench.compare(["lengths", WIDE], root=root)
    assert list(found.level) == ["0.3%", "1%", "all"] and list(found.puzzles) == [8, 8, 16]
    table = cvxbench.load_results(root).pivot_table("f1", "base", "entry")
    apart = table["solvers.lengths slack=-3.0"] - table["solvers.lengths"]
    test = stats.permutation_test([apart], np.mean, permutation_type="samples")
    overall = found.iloc[-1]
    assert overall.difference == pytest.approx(apart.mean()) != 0
    assert overall.p_value == pytest.approx(test.pvalue, abs=0.02)
    assert overall.low < overall.difference < overall.high
    assert next(iter(overall.most_different)).startswith("d/00")


@pytest.mark.parametrize("count", [6, 11, 40])
def test_the_interval_ends_where_the_test_starts_to_reject(count):
    apart = np.random.default_rng(count).normal(0.1, 0.1, count)
    low, high = paired_interval(apart, np.ones(count))
    for end, outwards in ((low, -0.004), (high, 0.004)):
        assert (
            p_value(apart, np.full(count, end + outwards))
            < 0.05
            < p_value(apart, np.full(count, end - outwards))
        )
    assert paired_interval(apart[:5], np.ones(5)) is None


def test_published_entries_are_compared_and_ranked_in_a_new_workspace(tmp_path):
    found = cvxbench.compare(["greedy", "beam"], benchmark="polygons-painted", root=tmp_path)
    ranking = cvxbench.load_ranking("polygons-painted", tmp_path).set_index("entry").f1
    assert len(found) == 20 + 7 + 1 and found.first_cut_short.iloc[-1] == 316
    assert found.difference.iloc[-1] == pytest.approx(ranking["solvers.beam"] - ranking["solvers.greedy"])


@pytest.mark.parametrize(
    ("entries", "arguments", "message"),
    [
        (["lengths"], {}, "2 to 20 entries"),
        (["lengths", "solvers.lengths"], {}, "named twice"),
        (["lengths", "lengths slack=9"], {}, "no single entry.*slack=-3.0"),
        (["lengths", "beam"], {}, "no dataset here"),
        (["lengths", "beam"], {"datasets": "d"}, "solvers.beam has no score"),
        (["lengths", "compatibilities.lengths"], {}, "has no top_1"),
        (["lengths", "compatibilities.lengths"], {"metric": "f1"}, "has no f1"),
        (["lengths", WIDE], {"metric": "f2"}, "no metric"),
    ],
)
def test_what_cannot_be_compared_is_named(root, entries, arguments, message):
    with pytest.raises(CvxbenchError, match=message):
        cvxbench.compare(entries, root=root, **arguments)


@pytest.mark.slow
def test_the_command_writes_every_figure_and_a_label_stays_text(root, cli, tmp_path):
    done = cli("compare", "lengths", WIDE, "--root", root, "--out", "paper", "--label", r"$\oops & 5%@doe27")
    assert "They differ most on d/" in done.stdout
    names = "f1-against-erosion", "f1-against-pieces", "q_pos-against-f1", "worst-puzzles"
    assert all(
        (tmp_path / "paper" / f"{name}.{kind}").stat().st_size for name in names for kind in ("pdf", "svg")
    )
    assert r"\cite{cvxbench,doe27}" in (tmp_path / "paper" / "table-f1.tex").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_widest_table_fits_470_pt_and_each_citation_resolves(tmp_path):
    labels = ["WM" * 30, r"[a] $x_1$ & \input{b} 100% #~^"]
    entries = ["beam", "learned", "greedy", "crossing_cuts"]
    cvxbench.compare(entries, benchmark="polygons-painted", labels=labels, out=tmp_path, root=tmp_path)
    (tmp_path / "main.tex").write_text(DOCUMENT)
    for program in ("pdflatex", "bibtex", "pdflatex", "pdflatex"):
        subprocess.run(
            [program, "main"], cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL
        )
    assert not re.findall("Overfull.*|.*undefined.*", (tmp_path / "main.log").read_text("latin-1"))
    assert r"\textbf{94.9}" in (tmp_path / "table-f1.tex").read_text()


def test_a_solution_is_drawn_with_its_marks_and_a_puzzle_shows_itself():
    puzzle, truth = next(cvxbench.generate_puzzles(images="none", pieces=6))
    answer = cvxbench.Solution(truth.poses, truth.matings[2:])
    ax = cvxbench.draw(puzzle, answer, truth, ax=Figure().subplots(), numbered=True)
    marks = {
        label: len(lines.get_segments()) for lines, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    assert marks == {"right": len(truth.matings) - 2, "wrong": 0, "missed": 2} and len(ax.texts) == 6
    assert puzzle._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_example_ends_with_a_papers_files(tmp_path, request):
    pytest.importorskip("torch")
    examples = str(request.config.rootpath / "examples")
    script = f"import sys; sys.path.insert(0, {examples!r}); import idea_to_paper; idea_to_paper.main(1, 4)"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "error" not in done.stderr, done.stderr
    assert "Ours" in (tmp_path / "paper" / "alone" / "table-top_1.tex").read_text()
    assert (tmp_path / "paper" / "solvers" / "worst-puzzles.pdf").exists()


def test_the_solvers_are_found_in_a_clones_root(request):
    """Without site's files, no editable install shows the way."""
    script = "import sys; sys.path += sys.argv[1:]; from cvxbench.solvers import lengths"
    paths = [path for path in sys.path if path.endswith("site-packages")]
    assert not subprocess.run(
        [sys.executable, "-S", "-c", script, *paths], cwd=request.config.rootpath
    ).returncode
