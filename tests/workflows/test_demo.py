import pytest
from workspaces import ranking


@pytest.mark.slow
def test_the_demo_keeps_to_its_own_workspace(tmp_path, cli):
    printed = cli("demo", "--no-open").stdout
    workspace = tmp_path / "cvxbench-demo"
    assert list(tmp_path.iterdir()) == [workspace] and (workspace / ".gitignore").read_text() == "*\n"
    assert (workspace / "leaderboard/site/index.html").as_uri() in printed
    assert printed.count("solvers.beam") == 2  # its row in the table of each level
    rows = ranking(workspace / "leaderboard/site", "demo")
    solvers = {name: row for name, row in rows.items() if row["rank"]}
    assert set(solvers) == {f"solvers.{name}" for name in ("lengths", "greedy", "crossing_cuts", "beam")}
    assert {row["failures"] for row in solvers.values()} == {"0"}
    rows = ranking(workspace / "leaderboard/site", "demo-fragments", "3%")
    assert {name: row["failures"] for name, row in rows.items() if row["rank"]} == {
        "solvers.seams": "0",
        "solvers.best_seam": "0",
    }
