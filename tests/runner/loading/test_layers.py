"""Libraries on PYTHONPATH, as a cluster's modules put them there, are not a solver's own code."""

import json

import pytest


@pytest.mark.slow
def test_only_the_users_own_modules_on_the_path_count(root, write, cli, monkeypatch):
    library, own = write("layer/lib/__init__.py", "A = 1"), write("layer/own.py", "B = 1")
    write("layer/lib-1.0.dist-info/RECORD", "lib/__init__.py,,\nlib-1.0.dist-info/RECORD,,\n")
    write("solvers/mine.py", "import lib, own\ndef solve(puzzle): return nothing(puzzle)")
    monkeypatch.setenv("PYTHONPATH", str(root / "layer"))

    def source():
        return json.loads(cli("run", "mine", "--count", 1, "--json").stdout)["source"]

    first = source()
    library.write_text("A = 22")
    assert source() == first
    own.write_text("B = 22")
    assert source() != first
