"""Whatever a release let users name is still there, and asks no more of them."""

from pathlib import Path

import pytest
from surface import broken, surface

HERE = Path(__file__).parent


@pytest.mark.parametrize("release", sorted(HERE.glob("release-*")), ids=lambda path: path.name)
def test_nothing_is_removed(release):
    promised = set((release / "surface.txt").read_text().splitlines())
    assert len(promised) > 1000
    assert broken(promised, surface(HERE.parents[1])) == []


def test_additions_pass_and_removals_and_new_demands_do_not():
    promised = {"f", "f: keyword a", "needs f: a"}
    assert broken(promised, {"f", "f: keyword a", "f: keyword b", "g", "needs g: a"}) == []
    assert broken(promised, {"f"}) == ["f: keyword a"]
    assert broken(promised, promised | {"needs f: b"}) == ["needs f: b"]
