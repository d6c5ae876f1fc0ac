from tests.packaging.surface import PINNED, surface


def test_the_public_surface_is_the_pinned_one():
    promised, found = set(PINNED.read_text().splitlines()), surface()
    assert sorted(promised - found) == [], "programs rely on these: bring them back"
    assert sorted(found - promised) == [], (
        "to promise these for good, run `python -m tests.packaging.surface`"
    )
