"""Datasets on the catalogue, from a real MediaWiki on loopback that changes under them.

The tests share one wiki, so each that changes it has a seed of its own.
"""

import itertools
import os
from urllib.parse import urlsplit

import numpy as np
import pytest
import requests
from local_wiki import free_port, needs_mediawiki, run, serving, upload
from PIL import Image

from cvxbench import (
    CvxbenchError,
    fetch_pictures,
    generate_puzzles,
    list_benchmarks,
    make_benchmark,
    rebuild_dataset,
)
from cvxbench.errors import Refused, Unreachable
from cvxbench.pictures.wikimedia.catalogue import read_catalogue
from cvxbench.pictures.wikimedia.client import Busy, Wiki
from cvxbench.store.build import build_plan
from cvxbench.store.plan import plan_for
from cvxbench.store.workspace import Workspace

pytestmark = needs_mediawiki

BEFORE, AFTER = "2026-11-30T12:00", "2026-12-02"
SEEDS = RENAMING, DELETING, SPOILING = 13, 15, 18  # Their first four titles are in no other test.


def wall(seed, size=(300, 200)):
    blots = np.random.default_rng(seed).integers(0, 256, (9, 12, 3), np.uint8)
    return Image.fromarray(blots).resize(size, Image.Resampling.BICUBIC)


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    """A wiki with just over half of the catalogue, and among that the first choices of every seed here."""
    state, folder = tmp_path_factory.mktemp("wiki"), tmp_path_factory.mktemp("pictures")
    catalogue = read_catalogue(1)
    for number in range(2):
        wall(200 + number).save(folder / f"{number}.jpg")
    run("catalogue", state, folder)
    held = {*catalogue.deal(1)[:66], *(title for seed in SEEDS for title in catalogue.deal(seed)[:4])}
    pictures = {
        title.removeprefix("File:"): wall(number, (100, 150) if number % 3 else (300, 200))
        for number, title in enumerate(sorted(held - {*catalogue.titles[:2]}))
    }
    upload(state, tmp_path_factory.mktemp("pictures"), pictures, "2020-01-02")
    return state


@pytest.fixture(scope="module")
def url(state):
    with serving(state, free_port()) as url:
        yield url


@pytest.fixture
def stranger(url, tmp_path, monkeypatch):
    """Empties the cache, and gives a workspace that is empty too."""
    homes = (tmp_path / f"user {number}" for number in itertools.count())

    def become():
        home = next(homes)
        monkeypatch.setenv("CVXBENCH_CACHE", str(home / "cache"))
        return home

    monkeypatch.setenv("CVXBENCH_API_URL", url)
    become()
    return become


@pytest.fixture
def build(make, stranger):
    """The manifest of a dataset that somebody new builds."""
    return lambda seed: make(images=None, count=4, xi=0, seed=seed, root=stranger()).manifest


@pytest.fixture
def put(state, tmp_path):
    """Uploads pictures under titles, at a date."""
    folders = (tmp_path / f"upload {number}" for number in itertools.count())

    def put(date, pictures):
        upload(state, next(folders), {title.removeprefix("File:"): p for title, p in pictures.items()}, date)

    return put


@pytest.fixture
def sent(monkeypatch):
    """The parameters of each API request."""
    sent, get = [], requests.Session.get

    def note(session, url, params, **more):
        if urlsplit(url).path == "/api.php":
            sent.append(params)
        return get(session, url, params=params, **more)

    monkeypatch.setattr(requests.Session, "get", note)
    return sent


def titles(manifest):
    return [picture.title for picture in manifest.pictures]


def changed(one, other):
    return [a.digest != b.digest for a, b in zip(one.puzzles, other.puzzles, strict=True)]


def no_network(*arguments, **more):
    raise requests.ConnectionError


@pytest.mark.slow
def test_a_build_needs_few_requests_and_a_second_none(stranger, sent, monkeypatch):
    pictures = fetch_pictures(size=120)
    assert len({picture.identity for picture in pictures}) == 25
    assert {picture.licence for picture in pictures} == {"Stand-in licence"}
    # Three list the files, and one serves each of two widths. A title that has lost its file costs more.
    assert len(sent) == 5
    sent.clear()
    assert (fetch_pictures(size=120), sent) == (pictures, [])
    monkeypatch.setattr("cvxbench.pictures.wikimedia.from_catalogue.FRESH", 0)
    monkeypatch.setattr(requests.Session, "get", no_network)
    assert fetch_pictures(size=120) == pictures
    with pytest.raises(Unreachable):
        fetch_pictures(size=120, refresh=True)


@pytest.mark.slow
def test_later_uploads_renames_and_other_files_change_nothing(build, put, state, stranger, sent):
    first = build(RENAMING)
    assert (first.name.count("category"), first.recipe.catalogue) == (0, 1)
    replaced, chained, reused, unmarked = titles(first)
    moves = f"{chained}|File:Step.jpg\nFile:Step.jpg|File:End.jpg\n{reused}|File:Moved.jpg\n"
    run("maintain", state, "moveBatch", text=moves)
    put(AFTER, {replaced: wall(100, (400, 300)), "End.jpg": wall(101), "Other.jpg": wall(102)})
    assert build(RENAMING).digest == first.digest
    sent.clear()
    assert rebuild_dataset(first.public(), root=stranger()).manifest.checksums == first.checksums
    assert len(sent) <= 3
    run("maintain", state, "moveBatch", "--noredirects", text=f"{unmarked}|File:Unmarked.jpg\n")
    run("maintain", state, "deleteBatch", text=f"{reused}\n")  # the redirect
    put(AFTER, {reused: wall(103)})
    later = build(RENAMING)
    assert titles(later) == [replaced, "File:End.jpg", "File:Moved.jpg", "File:Unmarked.jpg"]
    assert later.digest == first.digest
    assert rebuild_dataset(first.public(), root=stranger()).manifest.checksums == first.checksums


def test_a_deletion_changes_one_puzzle_for_everybody(build, make, state, tmp_path, monkeypatch, caplog):
    first = build(DELETING)
    old_cache = os.environ["CVXBENCH_CACHE"]
    run("maintain", state, "deleteBatch", text=f"{titles(first)[1]}\n")
    second = build(DELETING)
    assert changed(first, second) == [False, True, False, False]
    assert "not on the wiki" in caplog.text
    monkeypatch.setenv("CVXBENCH_CACHE", old_cache)
    monkeypatch.setattr("cvxbench.pictures.wikimedia.from_catalogue.FRESH", 0)
    assert make(images=None, count=4, xi=0, seed=DELETING).manifest.digest == second.digest


@pytest.mark.slow
def test_unfit_and_late_files_are_passed_over(build, make, put, state, monkeypatch, caplog):
    first = build(SPOILING)
    small, grey, late, hidden = titles(first)
    put(BEFORE, {small: wall(110, (60, 40)), grey: wall(111).convert("L")})
    run("maintain", state, "deleteBatch", text=f"{late}\n")
    put(AFTER, {late: wall(112), hidden: wall(113)})
    name = hidden.removeprefix("File:").replace(" ", "_").replace("'", "''")
    run("maintain", state, "sql", f"--query=UPDATE oldimage SET oi_deleted = 1 WHERE oi_name = '{name}'")
    second = build(SPOILING)
    assert not {*titles(first)} & {*titles(second)}
    faults = {small: "too small", grey: "it is grey", late: "uploaded after", hidden: "hidden by"}
    for title, fault in faults.items():
        assert any(title in message and fault in message for message in caplog.messages)
    monkeypatch.setattr(requests.Session, "get", no_network)
    assert make(images=None, count=4, xi=0, seed=SPOILING).manifest.digest == second.digest


@pytest.mark.parametrize("fault", [Busy("HTTP 429"), CvxbenchError("HTTP 404"), "cut"])
def test_a_failed_download_stops_the_build_and_changes_no_choice(stranger, monkeypatch, fault):
    expected = [picture.identity for picture in fetch_pictures(count=3, size=120)]
    stranger()
    download, urls = Wiki.download, []

    def fail_one(wiki, url):
        urls.append(url)
        if url != urls[0]:
            return download(wiki, url)
        if fault == "cut":
            return download(wiki, url)[:-500]
        raise fault

    with monkeypatch.context() as patch:
        patch.setattr(Wiki, "download", fail_one)
        patch.setattr("cvxbench.pictures.wikimedia.revisions.LASTING", -1)
        with pytest.raises(Refused):
            fetch_pictures(count=3, size=120)
    assert [picture.identity for picture in fetch_pictures(count=3, size=120)] == expected


def test_an_empty_reply_is_not_taken_for_deletions(stranger, monkeypatch):
    monkeypatch.setattr(Wiki, "query", lambda *arguments, **more: {})
    with pytest.raises(Refused, match="left files out"):
        fetch_pictures(count=3, size=120)


def test_too_few_files_mean_a_crawl_that_says_so_or_an_error(stranger, make, tmp_path, monkeypatch, caplog):
    few = read_catalogue(1).model_copy(deep=True)
    del few.groups[1:], few.groups[0].files[2:]
    monkeypatch.setattr("cvxbench.pictures.wikimedia.from_catalogue.read_catalogue", lambda version: few)
    with pytest.raises(
        CvxbenchError, match=r"2 usable files of the 2 in catalogue 1, too few for 25 puzzles"
    ):
        build_plan(plan_for("paper", catalogue=1, size=120), Workspace(tmp_path), exact=True)
    crawled = make(images=None, count=3, xi=0).manifest
    assert "Category:Frescoes is crawled instead" in caplog.text
    assert crawled.recipe.crawls and crawled.name.endswith("-category-Frescoes")
    assert make(images=None, count=3, xi=0, category="Frescoes").manifest == crawled


def test_training_never_asks_for_the_frescoes(stranger, sent):
    assert next(generate_puzzles(pieces=4, size=120))[0].has_pictures
    assert sent == []


def test_a_benchmark_records_its_digests_and_stops_where_a_build_would_crawl(stranger, tmp_path):
    text = '[[datasets]]\nsuite = "paper"\nsize = 100\npieces = 5\nxi = 0\ncount = {}'
    (tmp_path / "few.toml").write_text(text.format(2))
    (tmp_path / "many.toml").write_text(text.format(130))
    (one,), (other,) = (make_benchmark(tmp_path / "few.toml", root=stranger()) for _ in range(2))
    assert one.manifest.digest == other.manifest.digest
    with pytest.raises(CvxbenchError, match="too few for 130 puzzles"):
        make_benchmark(tmp_path / "many.toml", root=stranger())


def test_a_dev_split_takes_no_file_that_a_benchmark_picks(make, stranger):
    catalogue = read_catalogue(1)
    recipes = [m.recipe for b in list_benchmarks() for m in b.datasets if m.recipe and m.recipe.catalogue]
    picked = {title for recipe in recipes for title in catalogue.deal(recipe.seed)[: recipe.count]}
    dev = make(images="commons", count=2, xi=0, dev=True, root=stranger()).manifest
    assert len(titles(dev)) == 2 and picked.isdisjoint(titles(dev))
