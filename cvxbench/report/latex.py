"""A LaTeX table of methods by level, which is at most 470 pt wide however many levels there are."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from cvxbench.report.methods import Method
from cvxbench.results.measures import Measure
from cvxbench.results.ranking import at_level
from cvxbench.site.table_formats import escape_latex, shown

NAME_WIDTH, CELL_WIDTH, GAP = 136, 33, 8  # pt
MOST_COLUMNS = 8  # Further levels go into a block below.
LETTER_WIDTH = 10.4  # pt, of the widest letter


class _Column(NamedTuple):
    dataset: str
    level: str
    means: list[float]


def table(methods: Sequence[Method], measure: Measure, subject: str) -> str:
    """One measure's means, with each column's best in bold. `subject` names the puzzles in the caption."""
    results, columns = [method.result for method in methods], []
    for board in results[0].covered:
        for level in board.manifest.levels:
            means = [at_level(board, row.entries[board], level).mean(measure.key) for row in results]
            columns.append(_Column(board.title, level, means))
    if columns[1:]:
        columns.append(_Column("", "Mean", [row.mean(measure.key) for row in results]))
    blocks = [_block(methods, own, measure) for own in _blocks(columns)]
    title = escape_latex(measure.title).replace(r"Q\_pos", r"$Q_\mathrm{pos}$")
    caption = rf"{title}{' in per cent' if measure.most == 1 else ''} on {escape_latex(subject)}"
    caption += r" of cvxbench~\cite{cvxbench}, by level of wear $\xi$. The best mean is in bold."
    if cut := [f"{m.label}, {m.result.cut_short_note}" for m in methods if m.result.cut_short_note]:
        caption += " " + escape_latex(f"Stopped early by a cap or by the clock: {'; '.join(cut)}.")
    return "\n".join([
        r"% Needs \usepackage{booktabs}.", r"\begin{table*}", r"\centering", rf"\caption{{{caption}}}",
        rf"\label{{tab:{measure.key.replace('_', '-')}}}",
        rf"\smallskip\footnotesize\setlength{{\tabcolsep}}{{{GAP / 2}pt}}",
        "\n\\par\\medskip\n".join(blocks), r"\end{table*}", "",
    ])  # fmt: skip


def _blocks(columns: Sequence[_Column]) -> list[list[_Column]]:
    """A dataset is split only if it is too wide for a block of its own."""
    blocks: list[list[_Column]] = [[]]
    for _, group in itertools.groupby(columns, lambda column: column.dataset):
        own = list(group)
        for part in (own[start : start + MOST_COLUMNS] for start in range(0, len(own), MOST_COLUMNS)):
            if len(blocks[-1]) + len(part) > MOST_COLUMNS:
                blocks.append([])
            blocks[-1] += part
    return blocks


def _block(methods: Sequence[Method], columns: Sequence[_Column], measure: Measure) -> str:
    heads, rules, start = [""], [], 2
    for dataset, group in itertools.groupby(columns, lambda column: column.dataset):
        count = len(list(group))
        heads.append(rf"\multicolumn{{{count}}}{{c}}{{{_box(dataset, count * (CELL_WIDTH + GAP) - GAP)}}}")
        rules += [rf"\cmidrule(lr){{{start}-{start + count - 1}}}"] if dataset else []
        start += count
    levels = ["Method", *(_box(column.level, CELL_WIDTH) for column in columns)]
    lines = [rf"\begin{{tabular}}{{@{{}}p{{{NAME_WIDTH}pt}}{'c' * len(columns)}}}", r"\toprule"]
    lines += [" & ".join(heads) + r" \\", *rules, " & ".join(levels) + r" \\", r"\midrule"]
    for number, method in enumerate(methods):
        cite = rf"~\cite{{{','.join(method.keys)}}}" if method.keys else ""
        name = rf"\raggedright {_breakable(method.label, NAME_WIDTH)}{cite}"
        lines.append(" & ".join([name, *(_cell(column, number, measure) for column in columns)]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _cell(column: _Column, number: int, measure: Measure) -> str:
    best = (min if measure.key.endswith("_error") else max)(column.means)
    text, top = (
        shown(mean, "percent" if measure.most == 1 else "degrees") for mean in (column.means[number], best)
    )
    return rf"\textbf{{{text}}}" if text == top else text


def _box(text: str, width: float) -> str:
    return rf"\parbox[b]{{{width}pt}}{{\centering\strut {_breakable(text, width)}}}"


def _breakable(text: str, width: float) -> str:
    """Escaped, and with a place for a line break wherever a word would be too wide."""
    most = max(int(width / LETTER_WIDTH), 6)
    parts = re.findall(rf"\s*(?:[^\s/=_-]{{1,{most}}}[/=_-]?|\S)", " ".join(text.split()))
    joints = ["", *(" " if part.startswith(" ") else r"\hspace{0pt}" for part in parts[1:])]
    return "".join(joint + escape_latex(part) for joint, part in zip(joints, parts, strict=False))
