"""The catalogue's file, and how a seed deals it. No wiki is involved."""

import hashlib
import itertools
import unicodedata
from collections import Counter
from urllib.parse import urlencode

import pytest

from cvxbench.pictures import Picture
from cvxbench.pictures.wikimedia.catalogue import read_catalogue
from cvxbench.pictures.wikimedia.from_catalogue import assign
from cvxbench.pictures.wikimedia.revisions import page_of

CATALOGUE = read_catalogue(1)
SEEDS = range(1, 12)


def picked(seed, lost=(), count=25):
    def usable(title):
        return None if title in lost else Picture(title=title, identity=title)

    return [picture.title for picture in assign(CATALOGUE.deal(seed), count, usable)]


def test_catalogue_1_is_frozen():
    """A change here changes every dataset on the catalogue: it needs a new CATALOGUE_VERSION."""
    choices = [[CATALOGUE.deal(seed), picked(seed, CATALOGUE.titles[30:])] for seed in SEEDS]
    assert CATALOGUE.date == "2026-12-01T00:00:00Z"
    assert hashlib.sha256(ascii(choices).encode()).hexdigest()[:16] == "8215acb0d681fb49"


def test_titles_are_distinct_spelt_as_the_wiki_does_and_fit_in_three_urls():
    titles = CATALOGUE.titles
    assert len(set(titles)) == len(titles) == 138
    assert all(unicodedata.is_normalized("NFC", title) and not set(title) & set("_|#") for title in titles)
    assert max(len(urlencode({"titles": "|".join(titles[start::3])})) for start in range(3)) < 7000


def test_seeds_pick_different_well_mixed_sets_and_prefer_good_evidence():
    group_of = {file.title: group.name for group in CATALOGUE.groups for file in group.files}
    sets = [set(picked(seed)) for seed in SEEDS]
    for titles in sets:
        assert Counter(map(group_of.get, titles)) == {group.name: group.share for group in CATALOGUE.groups}
    assert max(len(one & other) for one, other in itertools.combinations(sets, 2)) <= 12
    files = [file for group in CATALOGUE.groups for file in group.files]
    unchecked = {file.title for file in files if not (file.seen or file.url_checked)}
    assert sum(len(titles & unchecked) for titles in sets) / (25 * len(sets)) < 0.7 * len(unchecked) / len(
        files
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_lost_file_changes_only_its_own_puzzle(seed):
    lost = set(CATALOGUE.titles[::10])
    before = picked(seed, lost)
    for number, title in enumerate(before):
        after = picked(seed, lost | {title})
        assert [n for n in range(25) if before[n] != after[n]] == [number]


@pytest.mark.parametrize(("left", "count"), [(25, 25), (24, 25), (138, 10_000)])
def test_every_file_that_is_left_can_be_picked_once(left, count):
    assert sorted(picked(1, CATALOGUE.titles[left:], count)) == sorted(CATALOGUE.titles[:left])


def test_two_titles_of_one_file_give_one_picture():
    assert len(assign("abc", 3, lambda title: Picture(title=title, identity=str(title == "a")))) == 2


def test_a_title_is_followed_through_its_spelling_and_its_redirects():
    steps = [{"from": old, "to": new} for old, new in ("aA", "AB", "BC", "XY", "YX")]
    reply = {"query": {"normalized": steps[:1], "redirects": steps[1:], "pages": [{"title": "C"}]}}
    assert page_of(reply, "a") == {"title": "C"}
    assert page_of(reply, "X")["missing"]
    assert page_of(reply, "Z") is None
