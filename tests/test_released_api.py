"""Nothing that a release offered may go. Each file in fixtures/api lists one release: never edit them."""

from pathlib import Path

import pytest
from released_api import listing, relaxed

RELEASES = sorted((Path(__file__).parent / "fixtures" / "api").glob("*.txt"))


def broken(promised, offered):
    """The promises that are gone, and the required arguments that something old has gained."""
    optional_now = {relaxed(line) for line in offered}
    gone = [p for p in promised if p not in offered and not ("required" in p and relaxed(p) in optional_now)]
    owners = {line.partition("(")[0] for line in promised} | {" ".join(line.split()[:3]) for line in promised}
    demanded = [line for line in offered if "required" in line and line not in promised]
    return gone + [x for x in demanded if {x.partition("(")[0], " ".join(x.split()[:3])} & owners]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release):
    promised = release.read_text("utf-8").splitlines()
    assert len(promised) > 500
    assert broken(promised, listing()) == []


def test_the_check_sees_each_kind_of_break():
    old = ["f", "f(a) at 0, required", "f(b) by keyword, default 1"]
    assert broken(old, [*old, "f(c) by keyword, default 2", "g(x) at 0, required"]) == []
    assert broken(old, ["f", "f(a) at 0, default None", old[2]]) == []
    assert broken(old, old[:2]) == broken(old, [*old[:2], "f(b) by keyword, default 2"]) == [old[2]]
    assert broken(old, ["f", "f(a) at 1, default None", old[2]]) == [old[1]]
    assert broken(old, [*old, "f(c) by keyword, required"]) == ["f(c) by keyword, required"]
