import os

from cvxbench.system.cache import cached, prune_cache


def test_the_cache_drops_what_has_gone_unused_longest(tmp_path, monkeypatch):
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path))
    for key in "ab":
        cached([key], lambda: b"x" * 5000)
    for path in (tmp_path / "site").iterdir():
        os.utime(path, (0, 0))
    cached(["a"], bytes)
    prune_cache(capacity=6000)
    assert [len(cached([key], bytes)) for key in "ab"] == [5000, 0]
