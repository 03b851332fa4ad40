"""Whatever the last release's manual showed is still there, and asks no more of them."""

from pathlib import Path

from surface import broken, surface

HERE = Path(__file__).parent

#: What has changed since the last release. CHANGELOG.md has the step for each.
CHANGED = {
    *(
        f"pmu.{name}: nominal_frequency defaults to 50"
        for name in ("estimate", "estimate_harmonics", "estimate_subgroups")
    ),
    "pmu.compliance.Plan: duration defaults to 5.0",
}


def test_nothing_is_removed():
    promised = set((HERE / "surface.txt").read_text().splitlines())
    assert len(promised) > 1000
    assert broken(promised, surface(HERE.parents[1])) == sorted(CHANGED)


def test_additions_pass_and_removals_and_new_demands_do_not():
    promised = {"f", "f: keyword a", "needs f: a"}
    assert broken(promised, {"f", "f: keyword a", "f: keyword b", "g", "needs g: a"}) == []
    assert broken(promised, {"f"}) == ["f: keyword a"]
    assert broken(promised, promised | {"needs f: b"}) == ["needs f: b"]
