"""The gallery is complete and up to date. No case is run here."""

import pytest

from tools import gallery, gallery_entries
from tools.gallery_entries import PICTURES, entries
from tools.manual import RUNS
from tools.pictures import notes_of

CURE = "run `python -m tools.gallery`"


def test_it_has_each_shipped_case_once_with_a_small_picture():
    names = sorted(entry.name for entry in entries())
    assert names == sorted(path.stem for path in RUNS.glob("*.toml")), "see tools/gallery.toml"
    assert names == sorted(path.stem for path in PICTURES.iterdir()), CURE
    assert max(path.stat().st_size for path in PICTURES.iterdir()) < 60_000


def test_its_pictures_and_its_page_are_of_todays_cases():
    assert [entry.name for entry in entries() if not gallery.is_current(entry)] == [], CURE
    assert gallery.PAGE.read_text(encoding="utf-8") == gallery.page(), CURE


@pytest.mark.parametrize(
    ("old", "new", "is_current"), [("# The speed", "# A", True), ("end = 40.0", "end = 41", False)]
)
def test_a_number_outdates_a_picture_and_a_comment_does_not(
    old, new, is_current, tmp_path, monkeypatch
):
    text = (RUNS / "step.toml").read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "step.toml").write_text(text.replace(old, new), encoding="utf-8")
    monkeypatch.setattr(gallery_entries, "RUNS", tmp_path)
    [step] = (entry for entry in entries() if entry.name == "step")
    assert gallery.is_current(step) == is_current


def test_each_reproduction_has_given_its_published_figure_to_one_per_cent():
    for entry in entries():
        assert bool(entry.published) == (entry.kind == "reproduction"), entry.name
        for figure in entry.published:
            stated = [float(each) * figure.get("unit", 1) for each in figure["value"].split(",")]
            computed = notes_of(entry.picture)["computed"][figure["key"]]
            assert computed == pytest.approx(stated, rel=0.01), entry.name
