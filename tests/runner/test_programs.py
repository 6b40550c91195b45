"""Programs in another language, answers computed elsewhere, and a contest."""

import json
import shlex
import shutil
from pathlib import Path

import pytest

import cvxbench
from cvxbench.store.formats import solution_to_json, write_solution

needs_perl = pytest.mark.skipif(not shutil.which("perl"), reason="Perl is not installed")

ONE_PIECE = r"""#!/usr/bin/env perl
my ($puzzle, $solution, $word) = @ARGV;
my $text = do { local (@ARGV, $/) = "$puzzle/puzzle.json"; <> };
my $count = () = $text =~ /"vertices"/g;
unlink "$puzzle/puzzle.json";
die "five is too many\n" if $count == 5;
exit if $count == 6;
open my $out, '>', $solution;
print $out '{"poses": [[0, 0, 0]', ', null' x ($count - 1), qq(], "notes": ["$word", "v1"]});
"""


@needs_perl
def test_a_program_gets_a_copy_and_no_shell(root, write):
    write("mine", ONE_PIECE).chmod(0o755)
    arguments = {
        "command": "./mine {puzzle} {solution} $HOME;{w}",
        "name": "mine",
        "options": {"w": 7},
        "jobs": 1,
    }
    results = cvxbench.run(**arguments)
    assert list(results.status) == ["ok", "error", "invalid"]
    assert results.notes[0] == ["$HOME;7", "v1"]
    assert "five is too many" in results.reason[1]
    assert "without writing" in results.reason[2]
    dataset = cvxbench.load_dataset("tiny")
    areas = [cvxbench.geometry.area(piece.vertices) for piece in dataset.puzzle("000-xi0").pieces]
    assert results.q_pos[0] == pytest.approx(areas[0] / sum(areas))
    write("mine", ONE_PIECE.replace("v1", "v2"))
    assert cvxbench.run(**arguments).notes[0][1] == "v2"


@needs_perl
def test_a_command_is_recorded_as_it_can_be_run_again(root, write, monkeypatch):
    monkeypatch.setenv("LOGNAME", "max")
    write("max.pl", "open my $log, '>>', $ARGV[2]; print $log 'x'")
    write("calls.log", "")
    command = "perl max.pl {puzzle} {solution} calls.log --max 3"
    for _ in range(2):
        assert set(cvxbench.run(command=command, name="mine", jobs=1).command) == {command}
    assert (root / "calls.log").read_text() == "xxx"


@needs_perl
def test_a_program_is_held_to_the_time_limit(root):
    results = cvxbench.run(
        command="perl -e 'sleep 40; exit 1' {puzzle} {solution}", name="idle", timeout=0.2, jobs=3
    )
    assert list(results.status) == ["timeout"] * 3


@needs_perl
def test_a_program_that_knows_only_csv_scores_in_full(root, cli):
    cvxbench.make_dataset(images="painted", size=200, count=2, pieces=9, xi=0, name="tiny")
    command = f"perl {shlex.quote(str(Path(__file__).with_name('lengths.pl')))} {{puzzle}} {{solution}}"
    lines = cli(
        "run", "--command", command, "--format", "csv", "--name", "perl", "--json"
    ).stdout.splitlines()
    assert len(lines) == 2
    for record in map(json.loads, lines):
        assert (record["f1"], record["q_pos"]) == (1, pytest.approx(1, abs=1e-4))
        assert record["command"] == "perl lengths.pl {puzzle} {solution}"


def test_outside_answers_are_scored_and_a_missing_one_counts_as_0(root, cli):
    write_solution(cvxbench.load_dataset("tiny").truth("000-xi0"), root / "mine/deep/000-XI0.JSON")
    (root / "mine/001-xi0.json").write_text("{")
    shutil.make_archive(root / "mine", "zip", root / "mine")
    shown = cli("score", "mine.zip", "--dataset", "tiny", "--name", "../mine").stdout
    assert "33.33" in shown
    results = cvxbench.load_results()
    assert list(results.status) == ["ok", "invalid", "error"]
    assert list(results.q_pos) == pytest.approx([1, 0, 0], abs=1e-6)
    assert (set(results.kind), set(results.solver)) == ({"self-reported"}, {"../mine"})
    assert results.reason[1].startswith("001-xi0.json line 1")
    (root / "mine/deep/000-XI0.JSON").unlink()
    cvxbench.score_answers("mine", "tiny", name="../mine")
    assert list(cvxbench.load_results().f1) == [0, 0, 0]


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_an_answers_encoding_does_not_cost_its_score(root, write, encoding):
    answer = solution_to_json(cvxbench.load_dataset("tiny").truth("000-xi0")) | {"notes": ["café"]}
    write("mine/000-xi0.json", "").write_text(json.dumps(answer, ensure_ascii=False), encoding=encoding)
    results = cvxbench.score_answers("mine", "tiny", name="mine")
    assert (results.f1[0], results.notes[0]) == (1, ["café"])


def test_answers_to_no_puzzle_or_twice_to_one_are_refused(root, write):
    write("mine/notes.json", "{}")
    with pytest.raises(cvxbench.CvxbenchError, match=r"name each like 000-xi0\.json"):
        cvxbench.score_answers("mine", "tiny", name="mine")
    write("mine/a/000-xi0.json", "{}")
    write("mine/b/000-xi0.json", "{}")
    with pytest.raises(cvxbench.CvxbenchError, match="two answers"):
        cvxbench.score_answers("mine", "tiny", name="mine")


@pytest.mark.slow
def test_a_run_without_truth_writes_answers_that_the_organiser_scores(root, cli):
    entrant = root / "entrant"
    shutil.copytree(root / "datasets", entrant / "datasets", ignore=shutil.ignore_patterns("truth"))
    answers = entrant / "answers" / "tiny-v1" / "solvers.lengths"
    assert str(answers) in cli("run", "lengths", "--root", entrant).stderr
    assert cvxbench.load_results(entrant).f1.isna().all()
    assert list(cvxbench.score_answers(answers, "tiny", name="them").f1) == [1, 1, 1]
