"""Listing, cycles and revisions, against a real MediaWiki on loopback."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from local_wiki import free_port, needs_mediawiki, run, serving, upload
from PIL import Image

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Commons, choose_pictures, find_pictures, load_picture
from cvxbench.pictures.wikimedia.client import Wiki

pytestmark = [needs_mediawiki, pytest.mark.slow]

TOP = ["Top 1.jpg", "Top 2.jpg", "Top 3.png", "Top 4.jpg", "Cène 100% & 'what?'.JPG"]
ITALY, POMPEII = ["Italy 1.jpg", "Italy 2.jpg"], ["Pompeii 1.jpg", "Pompeii 2.jpg"]


@pytest.fixture(scope="module")
def state(tmp_path_factory, photograph):
    """Frescoes > By country (no files) > Italy > Pompeii > Frescoes again, and three categories apart."""
    state, folder = tmp_path_factory.mktemp("wiki"), tmp_path_factory.mktemp("pictures")
    names = TOP + [f"By country/Italy/{name}" for name in ITALY]
    names += [f"By country/Italy/Pompeii/{name}" for name in POMPEII]
    pictures = {name: photograph(seed) for seed, name in enumerate(names)}
    pictures |= {"Grey.jpg": photograph(20).convert("L"), "Small.jpg": photograph(21, 60, 40)}
    pictures |= {"Blank.png": Image.new("RGB", (300, 200), "tan"), "Icon only.tif": photograph(22)}
    pictures |= {"Leaflet.pdf": photograph(23), "Animation.gif": photograph(24)}
    pictures |= {f"Many/{index}.png": photograph(100 + index, 30, 20) for index in range(53)}
    pictures |= {"Old frescos/Old.jpg": photograph(25), "Revised/Revised.png": photograph(26)}
    pictures |= {"Doomed/Moved.png": photograph(27), "Doomed/Deleted.png": photograph(28)}
    pictures |= {"Soft/Stray.jpg": photograph(29), "Thin frescoes/Lone.jpg": photograph(30)}
    pictures |= {f"Thin frescos/Thin {index}.jpg": photograph(31 + index) for index in range(2)}
    upload(state, folder, pictures)
    run("maintain", state, "edit", "Category:Frescoes", text="[[Category:Pompeii]]")
    for category in ("Old frescos", "Revised", "Doomed", "Thin frescoes", "Thin frescos"):
        run("maintain", state, "edit", f"Category:{category}", text="Apart.")
    for category, text in {
        "Soft": "<!-- {{Category redirect|Doomed}} -->{{category redirect|reason=x|1=Category:Italy}}",
        "Hard": "#REDIRECT [[:Category:Soft]]",
        "Child": "{{Category redirect|Italy}} [[Category:Parent]]",
        "Round": "{{Seecat|Round}}",
    }.items():
        run("maintain", state, "edit", f"Category:{category}", text=text)
    run("maintain", state, "runJobs")
    return state


@pytest.fixture(scope="module")
def commons(state):
    with serving(state, free_port()) as url:
        yield Commons(api_url=url)


def choose(commons, count, seed=0, **settings):
    return choose_pictures("commons", count, size=240, seed=seed, commons=replace(commons, **settings))


def titles(pictures):
    return {picture.title.removeprefix("File:") for picture in pictures}


def test_the_whole_tree_is_walked_once_and_only_good_photographs_are_kept(commons, caplog):
    pictures = choose(commons, 12, depth=50)
    assert titles(pictures) == {*TOP, *ITALY, *POMPEII}
    assert "Only 9 usable pictures" in caplog.text
    assert "Icon only.tif" in caplog.text
    for picture in pictures:
        assert (picture.author, picture.licence) == ("Unknown master", "Stand-in licence")
        assert picture.page.startswith("http://127.0.0.1")
        assert load_picture(picture, 240).shape == (160, 240, 3)


@pytest.mark.parametrize(("depth", "expected"), [(0, TOP), (1, TOP), (2, TOP + ITALY)])
def test_the_depth_is_limited(commons, depth, expected):
    assert titles(choose(commons, 12, depth=depth)) == set(expected)


def test_the_choice_is_seeded_and_spread_over_categories(commons):
    choices = [choose(commons, 2, seed, category="category:italy") for seed in range(6)]
    assert choices[3] == choose(commons, 2, 3, category="Italy", refresh=True)
    assert len({frozenset(titles(choice)) for choice in choices}) > 1
    assert {max(Counter(picture.category for picture in choice).values()) for choice in choices} == {1}


@pytest.mark.parametrize("limits", [{"gcmlimit": 7}, {"gcmlimit": 500, "iiurlwidth": 20}])
def test_both_kinds_of_continuation_are_followed(commons, limits):
    query = {
        "generator": "categorymembers",
        "gcmtitle": "Category:Many",
        "prop": "imageinfo",
        "iiprop": "url",
    }
    assert "continue" in Wiki(commons).query(**query, **limits)
    described = [page["title"] for page in Wiki(commons).pages(**query, **limits) if "imageinfo" in page]
    assert sorted(described) == sorted(f"File:{index}.png" for index in range(53))


def test_the_other_spelling_is_tried_and_named(commons, caplog):
    assert titles(choose(commons, 1, category="Old_frescoes")) == {"Old.jpg"}
    assert "using Category:Old frescos" in caplog.text
    with pytest.raises(CvxbenchError, match="no photographs in Category:No frescoes or Category:No frescos"):
        choose(commons, 1, category="No frescoes")


@pytest.mark.parametrize("category", ["Soft", "Hard", "Parent"])
def test_redirects_are_followed_past_a_stray_upload(commons, category):
    depth = int(category == "Parent")
    assert titles(choose(commons, 2, category=category, depth=depth)) == set(ITALY)


def test_redirects_in_a_circle_end(commons):
    with pytest.raises(CvxbenchError, match="no photographs in Category:Round"):
        choose(commons, 1, category="Round")


def test_the_larger_spelling_wins_and_a_small_category_is_named(commons, caplog):
    assert titles(choose(commons, 25, category="Thin frescoes")) == {"Thin 0.jpg", "Thin 1.jpg"}
    assert "Category:Thin frescos is too small: it holds 2 photographs, and 25 are wanted" in caplog.text


def test_a_real_maxlag_error_is_waited_out_then_reported(commons, monkeypatch):
    waits = []
    monkeypatch.setattr("cvxbench.pictures.wikimedia.client.sleep", waits.append)
    with pytest.raises(CvxbenchError, match="maxlag"):
        Wiki(commons).query(maxlag=-2)
    assert waits == [5, 5, 5]


def test_a_pinned_revision_outlives_a_reupload(commons, state, tmp_path, photograph, monkeypatch):
    [old] = choose(commons, 1, category="Revised")
    upload(state, tmp_path / "new", {"Revised.png": photograph(50, 400, 300)})
    assert choose(commons, 1, category="Revised") == [old]
    [new] = choose(commons, 1, category="Revised", refresh=True)
    assert (new.title, new.original_size) == (old.title, (400, 300))
    assert new.identity != old.identity
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "a stranger's cache"))
    [again] = find_pictures([old], size=240, commons=commons)
    assert again.path != old.path
    assert np.array_equal(load_picture(again, 240), load_picture(old, 240))


def test_a_moved_file_is_followed_and_a_deleted_one_is_named(commons, state, tmp_path, monkeypatch):
    pictures = choose(commons, 2, category="Doomed")
    run("maintain", state, "moveBatch", text="File:Moved.png|File:Elsewhere.png\n")
    run("maintain", state, "moveBatch", "--noredirects", text="File:Elsewhere.png|File:Further.png\n")
    run("maintain", state, "deleteBatch", text="File:Deleted.png\n")
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "a stranger's cache"))
    with pytest.raises(CvxbenchError, match=r"1 of 2 .* File:Deleted.png: it has been deleted$"):
        find_pictures(pictures, size=240, commons=commons)
