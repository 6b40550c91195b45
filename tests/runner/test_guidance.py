"""What a newcomer is told: the next command works, and a failure leads to its line."""

import shlex
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

import cvxbench
from cvxbench import CvxbenchError
from cvxbench.cli import main, terminal


def suggested(done, label="Next"):
    (line,) = [line for line in done.stdout.splitlines() if line.startswith(f"{label}: cvxbench ")]
    return shlex.split(line.partition(": cvxbench ")[2])


def test_the_list_of_commands_cuts_no_summary(cli):
    assert "..." not in cli("--help").stdout.partition("Commands:")[2]


def test_a_wrong_flag_points_to_the_help(cli):
    (line,) = cli("show", "--nope", status=2).stderr.splitlines()
    assert line.endswith("see `cvxbench show --help`")


@pytest.mark.slow
def test_a_failed_run_leads_to_a_short_traceback(write, cli):
    write("my lab/mine.py", "def solve(p, seed, k=0):\n    return 1 / (k + seed - 5)")
    flags = ["--set", "k=3", "--set", "slack=0.1", "--seed", 2, "--jobs", 1]
    words = suggested(cli("run", "lengths", "my lab/mine.py", *flags), "To debug")
    trace = cli(*words, status=1).stderr
    assert "return 1 / (k + seed - 5)" in trace and "ZeroDivisionError" in trace
    assert trace.count('  File "') == 2


def test_solve_suggests_a_run_with_the_same_settings(root, cli):
    flags = ["--set", "slack=0.1", "--seed", "3"]
    done = cli("solve", "lengths", "datasets/tiny/v1/puzzles/000-xi0", *flags)
    assert suggested(done) == ["run", "lengths", *flags, "--dataset", "tiny@1", "--dev"]


def test_solve_says_what_it_takes(root):
    dataset = cvxbench.load_dataset("tiny")
    with pytest.raises(CvxbenchError, match=r"such as .*000-xi0$"):
        cvxbench.solve("lengths", dataset.folder)
    with pytest.raises(CvxbenchError, match="in memory"):
        cvxbench.solve("lengths", dataset.puzzle("000-xi0"))


def test_a_syntax_error_names_only_the_solver_s_file(write):
    write("solvers/mine.py", "def solve(p)")
    with pytest.raises(CvxbenchError, match=r"SyntaxError.*\(mine.py, line \d+\)$"):
        cvxbench.run("mine")


def test_a_run_from_python_warns_of_failures(write, caplog):
    write("solvers/mine.py", "def solve(p): return 1 / 0")
    cvxbench.run("mine", jobs=1)
    assert "solvers.mine: error on 000-xi0 and 2 more: ZeroDivisionError" in caplog.text


@pytest.mark.slow
def test_publishing_is_suggested_only_where_it_can_work(root, cli):
    (root / "new").mkdir()
    assert suggested(cli("leaderboard", "--root", "new")) == ["make-dataset", "--root", "new"]
    assert suggested(cli("leaderboard")) == ["run", "solvers.greedy"]
    cvxbench.run("lengths", jobs=1)
    assert "once the workspace is a git repository" in cli("leaderboard").stdout
    subprocess.run(["git", "init", "--quiet"], check=True)
    cli(*suggested(cli("leaderboard")))


def test_a_dataset_s_name_serves_wherever_a_dataset_does(root, monkeypatch):
    (root / "far").mkdir()
    monkeypatch.chdir(root / "far")
    assert cvxbench.verify_dataset("tiny", root=root) == []
    assert cvxbench.pack_dataset("tiny@1", root=root).name == "tiny-v1.zip"
    assert len(list(cvxbench.export_dataset("tiny", root=root).rglob("pieces.csv"))) == 3


def test_a_system_error_in_reading_a_photograph_is_not_blamed_on_the_solver(root, monkeypatch, capsys):
    def fail(*_):
        raise MemoryError

    (root / "tray.jpg").touch()
    monkeypatch.setattr("cvxbench.cli.show_notices", lambda: None)
    monkeypatch.setattr("sys.excepthook", sys.excepthook)  # which the command replaces
    monkeypatch.setattr("cvxbench.photos.tray.read_with_mask", fail)
    with pytest.raises(SystemExit, match="1"):
        main(["solve", "seams", "tray.jpg"])
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: too little memory")


@pytest.mark.slow
def test_a_run_with_nothing_to_do_says_how_to_get_puzzles(root, cli):
    cli("run", "lengths", "--jobs", 1)
    assert "nothing was run" in cli("run", "best_seam").stderr
    shutil.rmtree(root / "datasets")
    assert "`cvxbench rebuild`" in cli("run", "lengths", status=1).stderr


def test_solve_sends_an_archive_to_import(root):
    archive = shutil.make_archive("tiny", "zip", root / "datasets")
    with pytest.raises(CvxbenchError, match="is an archive; unpack it"):
        cvxbench.solve("lengths", archive)


def test_a_log_gets_a_line_of_progress_each_minute(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: now))
    now = 0
    with terminal.progress_bar("Solving") as progress:
        for done in range(7):
            now = 25 * done
            progress(done, 6)
    assert capsys.readouterr().err.splitlines() == ["Solving: 3 of 6", "Solving: 6 of 6"]


def test_solve_says_which_argument_is_missing(root, cli):
    assert "PUZZLE: it is missing" in cli("solve", "solvers.lengths", status=2).stderr
    assert "SOLVER: it is missing" in cli("solve", "datasets/tiny/v1/puzzles/000-xi0", status=2).stderr
