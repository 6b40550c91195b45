import numpy as np
import pytest

from cvxbench import CvxbenchError, generate_puzzles, make_dataset
from cvxbench.generate.recipe import Recipe, parse_xi
from cvxbench.store.plan import plan_for, plan_name

RECIPE = 'suite = "worn"\ncount = 3\npieces = "6-12"\nxi = [0.0025, "1%"]\nimages = "walls"\n'


@pytest.mark.parametrize(
    ("suite", "settings", "name"),
    [
        ("paper", {}, "paper"),
        ("paper", {"count": 25, "images": "commons"}, "paper"),
        ("paper", {"xi": "0.25%"}, "paper-xi0.0025"),
        ("paper", {"xi": [0.01, "0", "1%"], "family": "CC", "seed": 0}, "paper-xi0+0.01-cc-seed0"),
        ("paper", {"images": "painted", "pieces": 12}, "paper-pieces12-painted"),
        ("paper", {"images": "none", "lost": "10-30%"}, "paper-lost0.1-0.3-no-images"),
        ("paper", {"images": "/far/away/Pompéi walls"}, "paper-images-Pompéi-walls"),
        ("paper", {"images": "./painted"}, "paper-images-painted"),
        ("paper", {"category": "Frescoes in Italy"}, "paper-category-Frescoes-in-Italy"),
        ("paper", {"category": "Frescoes"}, "paper-category-Frescoes"),
        ("paper", {"depth": 4}, "paper-category-Frescoes"),
        ("paper", {"depth": 2}, "paper-depth2"),
        ("paper", {"catalogue": 1}, "paper"),
        ("shapes", {"images": "commons"}, "shapes-commons"),
        ("paper", {"cuts": "3-5"}, "paper-cc-cuts3-5"),
        ("large", {"pieces": "6-40"}, "large-pieces6-40"),
    ],
)
def test_a_name_spells_out_each_override(suite, settings, name):
    assert plan_name(plan_for(suite, **settings)) == name


@pytest.mark.parametrize(
    ("text", "settings", "source"),
    [
        ("count = 1", {}, {"catalogue": 1}),
        ("count = 1", {"category": "Frescoes"}, {"category": "Frescoes", "depth": 4}),
        ("depth = 2", {"seed": 3}, {"category": "Frescoes", "depth": 2}),
        ("depth = 2", {"images": "commons"}, {"category": "Frescoes", "depth": 2}),
        ("depth = 2", {"catalogue": 1}, {"catalogue": 1}),
        ("catalogue = 1", {"category": "Walls"}, {"category": "Walls", "depth": 4}),
        ('images = "painted"', {"images": "commons"}, {"catalogue": 1}),
        ('suite = "shapes"', {"catalogue": 1}, {}),
    ],
)
def test_commons_means_the_catalogue_unless_a_crawl_is_asked_for(tmp_path, text, settings, source):
    (tmp_path / "mine.toml").write_text(text)
    recipe = plan_for(tmp_path / "mine.toml", **settings).recipe
    assert {k: v for k, v in recipe.in_force().items() if k in ("catalogue", "category", "depth")} == source
    assert ("catalogue" in recipe.model_dump()) == ("catalogue" in source)


def test_a_stored_recipe_without_a_catalogue_is_a_crawl():
    stored = Recipe.model_validate({"images": "commons", "category": "Frescoes", "depth": 4})
    assert stored == plan_for("paper", category="Frescoes").recipe != plan_for("paper").recipe


def test_long_names_stay_distinct():
    names = {plan_name(plan_for("paper", category="x" * 200 + end)) for end in "ab"}
    assert [len(name) for name in names] == [120, 120]


@pytest.mark.parametrize("written", [0.0025, "0.0025", "0.25%", " 0.25 % ", "0,25%", "2.5e-3"])
def test_xi_is_a_fraction_or_per_cent(written):
    assert parse_xi(written) == 0.0025


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"xi": "0.25"}, "0.25% is written 0.0025 or 0.25%"),
        ({"xi": "0.1"}, "0.1% is written 0.001 or 0.1%"),
        ({"xi": "-0.01"}, "from 0 to below 10%"),
        ({"xi": "nan"}, "from 0 to below 10%"),
        ({"xi": "much"}, "not 'much'"),
        ({"pieces": "9-4"}, "smaller end"),
        ({"pieces": "1"}, "greater than or equal to 2"),
        ({"pieces": "2,000"}, "not a number"),
        ({"pieces": 10**6}, "50000"),
        ({"pieces": 9, "cuts": 3}, "not both"),
        ({"cuts": 3, "family": "voronoi"}, "cuts are for the family cc"),
        ({"family": "round"}, "one of convex, cc, voronoi, fragments"),
        ({"count": 0}, "count"),
        ({"catalogue": 99}, "no catalogue 99"),
        ({"catalogue": 1, "depth": 2}, "catalogue or depth, not both"),
        ({"images": ""}, "images is empty"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(CvxbenchError, match=message):
        plan_for("paper", **settings)


@pytest.mark.parametrize(
    "saved",
    [
        RECIPE.encode(),
        RECIPE.encode("utf-8-sig"),
        RECIPE.replace("\n", "\r\n").encode("utf-16"),
        RECIPE.replace("count", "Count").replace("worn", "Worn").replace('"6-12"', "[6.0, 12]").encode(),
    ],
)
def test_a_toml_recipe_reads_however_it_was_saved(tmp_path, saved):
    (tmp_path / "mine.toml").write_bytes(saved)
    plan = plan_for(tmp_path / "mine.toml", count=4)
    assert (plan.recipe.count, plan.recipe.pieces, plan.recipe.xi, plan.recipe.seed) == (
        4,
        (6, 12),
        (0.0025, 0.01),
        3,
    )
    assert (plan.folder, plan_name(plan)) == (tmp_path / "walls", "mine-count4")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no settings"),
        ("peices = 5", "no setting 'peices'"),
        ("\ncount = ", "line 2|end of"),
        ("format = 2", "upgrade"),
        ("xi = 0.25", "0.0025"),
    ],
)
def test_a_bad_recipe_is_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(CvxbenchError, match=rf"mine\.toml.*({message})"):
        plan_for(tmp_path / "mine.toml")


def test_a_recipe_cannot_supersede_a_suite(tmp_path):
    (tmp_path / "paper.toml").write_text("count = 1")
    assert plan_name(plan_for(tmp_path / "paper.toml")) == "paper-recipe"


def test_the_paper_suite_has_the_papers_piece_counts(tmp_path):
    entries = make_dataset(images="none", root=tmp_path).manifest.puzzles
    counts = [entry.pieces for entry in entries]
    assert (len(counts), min(counts), np.median(counts), max(counts)) == (75, 6, 16, 40)
    assert np.mean(counts) == pytest.approx(18, abs=0.6)
    assert not any(entry.erased for entry in entries)


def test_training_puzzles_are_fresh_repeatable_and_in_no_suite(make, photos, tmp_path):
    def epsilons(seed):
        return [
            p.epsilon
            for p, _ in generate_puzzles(count=6, xi=0.01, pieces="5-8", size=120, images="none", seed=seed)
        ]

    tested = [puzzle.epsilon for puzzle, _ in make(xi=0.01)]
    assert epsilons(0) == epsilons(0)
    assert len({*epsilons(0), *epsilons(1), *tested}) == 14
    endless = generate_puzzles(images=photos, pieces=4)
    assert all(next(endless)[0].has_pictures for _ in range(5))
