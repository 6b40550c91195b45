"""What the speed tests share."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def pictures():
    """Real frescoes where there are some, else painted ones."""
    data = os.environ.get("CVXBENCH_TEST_DATA")
    return str(Path(data, "frescoes").resolve()) if data else "painted"


@pytest.fixture(autouse=True)
def cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "cache"))


def pytest_terminal_summary(terminalreporter, config):
    """The figures that are not times: memory, sizes, scores."""
    for case in config._benchmarksession.benchmarks:
        if case.extra_info:
            terminalreporter.write_line(f"{case.name}: {case.extra_info}")
