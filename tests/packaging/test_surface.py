from tests.packaging.surface import PINNED, is_kept, surface


def test_the_public_surface_is_the_pinned_one():
    promised, found = set(PINNED.read_text().splitlines()), surface()
    broken = [promise for promise in promised if not is_kept(promise, found)]
    assert sorted(broken) == [], "programs rely on these: bring them back"
    assert sorted(found - promised) == [], (
        "to promise these for good, run `python -m tests.packaging.surface`"
    )


def test_a_function_keeps_its_promise_only_if_what_it_gains_is_optional():
    assert is_kept("f(*, a=1)", {"f(*, a=1, b='')"})
    assert not is_kept("f(*, a=1)", {"f(*, a=1, b)", "f(*, a=2, b='')", "f(*, b='')"})
