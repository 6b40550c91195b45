"""What every test shares: no network, a scratch cache, the command, and real data where there is some."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def offline(tmp_path_factory):
    """Commons is a closed port on loopback, the model hub is off, and the cache is a scratch folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CVXBENCH_API_URL", "http://127.0.0.1:9/w/api.php")
        patch.setenv("CVXBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("HF_HUB_OFFLINE", "1")
        yield


@pytest.fixture(scope="session")
def outside_data():
    """A folder with `frescoes/` and `published/`, which the project may not redistribute."""
    folder = os.environ.get("CVXBENCH_TEST_DATA")
    if not folder:
        pytest.skip("set CVXBENCH_TEST_DATA to a folder with frescoes/ and published/")
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Runs the command in `tmp_path` as a user would, and checks its exit status unless that is None."""

    def run(*arguments, status=0):
        command = [sys.executable, "-m", "cvxbench", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", timeout=600)
        assert status is None or done.returncode == status, done.stdout + done.stderr
        done.stderr = re.sub(r"(?m)^Waiting for \S+ to .*\n", "", done.stderr)  # which a busy machine adds
        return done

    return run


def pytest_sessionfinish(session):
    """CI installs every heavy part, so a skip there means that something went untested."""
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("CVXBENCH_NO_SKIPS"):
        print(f"\n{len(skipped)} skipped, which CVXBENCH_NO_SKIPS forbids")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
