import csv
import io
import json
import shlex
from itertools import pairwise

import pytest

from cvxbench.results.recording import blank_record
from cvxbench.results.records import Record
from cvxbench.site.commands import run_command
from cvxbench.site.rendering import prose
from cvxbench.site.table_formats import Cell, Column, Row, Table, shown


def downloads(name):
    columns = [Column("solver", "Solver", "text"), Column("q_pos", "Q_pos", bounded=True)]
    files = Table("t", "at ξ = 1%", columns, [Row([Cell(name), Cell(0.5, (0.25, 0.75))])]).downloads()
    return {path: data.decode() for path, data in files.items()}


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@A1", "\t=1", "\r\n =1", "\0=1"])
def test_a_formula_stays_text_in_csv_and_is_unchanged_in_json(name):
    files = downloads(name)
    header, row = csv.reader(io.StringIO(files["t.csv"]))
    assert header == ["solver", "q_pos", "q_pos_low", "q_pos_high", "q_pos_se"]
    assert row == ["'" + name.strip("\0\t\r\n "), "0.5", "0.25", "0.75", ""]
    assert json.loads(files["t.json"])["rows"][0]["solver"] == name


def test_latex_escapes_every_special_character():
    latex = downloads("[\\input{a}\n\n$&#%_^~")["t.tex"]
    name = r"{[}\textbackslash{}input\{a\} \$\&\#\%\_\textasciicircum{}\textasciitilde{}"
    assert name + r" & 50.0 {\scriptsize[25.0, 75.0]} \\" in latex.splitlines()
    assert r"\caption{at $\xi$ = 1\%}" in latex


@pytest.mark.parametrize(
    ("text", "html"),
    [
        ("After *A Title* (2024), with `w<5`.", "After <em>A Title</em> (2024), with <code>w&lt;5</code>."),
        ("``a*b*c`` and *<b>*", "<code>a*b*c</code> and *&lt;b&gt;*"),
        ("A* search, 2*n*m and n * m * k", "A* search, 2*n*m and n * m * k"),
    ],
)
def test_a_description_keeps_its_marks_and_is_otherwise_text(text, html):
    assert prose(text) == html


def test_only_a_perfect_score_shows_as_100():
    assert [shown(value) for value in (0.9996, 1.0, 0.0, None)] == ["99.9", "100.0", "0.0", "–"]


def test_a_command_to_copy_keeps_each_value_one_word(tiny):
    where = {"dataset": "", "version": 1, "digest": "", "puzzle": "", "level": "", "xi": 0, "pieces": 2}
    record = Record(solver="a; b", options={"w": 7, "s": "$(x) 'y'"}, timeout=30, status="ok", **where)
    assert shlex.split(run_command(record, tiny.manifest)) == [
        *("cvxbench", "run", "a; b", "--dataset", "tiny@1"),
        *("--set", "s=$(x) 'y'", "--set", "w=7", "--timeout", "30", "--force"),
    ]


@pytest.mark.parametrize("separator", ",;\t|")
def test_no_separator_makes_a_formula_of_a_name(separator):
    names = ["a;=1+1;@x", 'a;"=1', "a\t+1", "a,-1; =2", "=x"]
    table = Table("t", "", [Column("solver", "Solver", "text")], [Row([Cell(name)]) for name in names])
    lines = table.downloads()["t.csv"].decode().splitlines()
    cells = [cell for line in lines for cell in line.split(separator)]
    assert len(lines) == 6 and not any(cell.lstrip('" ').startswith(tuple("=+-@")) for cell in cells)


@pytest.mark.parametrize("form", ["json", "csv", "repair"])
def test_the_command_that_repeats_a_program_names_its_format(make, form):
    dataset = make()
    fields = {
        "solver": "mine",
        "kind": "command",
        "command": "./mine {puzzle} {solution}",
        "command_format": form,
    }
    words = shlex.split(
        run_command(blank_record(fields, dataset, dataset.manifest.puzzles[0]), dataset.manifest)
    )
    assert dict(pairwise(words)).get("--format", "json") == form
