"""Recordings to COMTRADE, and back by our reader and by PyPI's."""

import warnings

import comtrade
import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu.cli.main import main
from gnuradio.pmu.recordings.formats import recordings_in


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_same(before, path, **dialect):
    pmu.write_recording(path, before, **dialect)
    after = pmu.read_recording(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of nanoseconds
        theirs = comtrade.load(path, use_numpy_arrays=True, use_double_precision=True)
    steps = np.array([channel.a for channel in theirs.cfg.analog_channels])
    samples = np.where(np.isfinite(before.samples), before.samples, np.nan)
    for found in (after.samples, np.transpose(theirs.analog)):
        assert (np.isnan(found) == np.isnan(samples)).all()
        assert not (abs(found - samples) > 1.001 * steps).any()
    assert after.units == before.units and after.sample_rate == pytest.approx(
        before.sample_rate, 1e-14
    )
    assert after.names == [name.replace(",", ";")[:64] for name in before.names]
    assert abs(after.first_time - before.first_time) <= (500 if dialect else 0)
    assert (after.trigger or 0) == pytest.approx(before.trigger or 0, abs=1e-6)
    assert bool(after.unsynchronised) == (bool(before.unsynchronised) and "revision" not in dialect)
    assert [c.transformer for c in after.channels] == [c.transformer for c in before.channels]
    times = (np.arange(before.length) + 0.01) / before.sample_rate
    assert len(after.status_channels) == len(before.status_channels) == len(theirs.status)
    for old, new, states in zip(
        before.status_channels, after.status_channels, theirs.status, strict=True
    ):
        assert (old.at(times) == new.at(times)).all() and (old.at(times) == states).all()
        assert old.stated in ((), new.stated)


def test_every_shared_recording(recordings):
    done = 0
    for folder in sorted({path.parent for path in recordings.rglob("*") if path.is_file()}):
        for path in recordings_in(folder, False):
            try:
                before = pmu.open_recording(path, to_time=2)
            except pmu.PmuError:
                continue  # a table of labels, a capture of C37.118, or one that needs options
            assert_same(before, "a.cfg")
            done += 1
    assert done > 100


@pytest.mark.parametrize(
    "dialect", [{"revision": 1999}, {"revision": 1999, "data": "ascii"}, {"data": "float32"}]
)
def test_other_dialects_and_missing_samples(dialect):
    samples = np.c_[np.cos(np.arange(900) / 5), 50 + np.arange(900) / 1e4, np.zeros(900)]
    samples[[3, 4], [0, 1]] = np.nan, np.inf
    np.savez("a.npz", fs=1234.5, **dict(zip(["a,b", "f", "Ü"], samples.T, strict=True)))
    assert_same(
        pmu.open_recording("a.npz", start_time="2024-02-29T23:59:59.9999996"), "a.cfg", **dialect
    )


def test_a_part_by_the_command_and_the_guard(capsys):
    source = str(pmu.examples_folder() / "synthetic_fault.cfg")
    assert (
        main(["convert", source, "-o", "a.cfg", "--from=0.1", "--to=0.3", "--channels=VB,IA"]) == 0
    )
    part = pmu.read_recording("a.cfg")
    assert part.names == ["VB", "IA"] and str(part.start_time) == "2025-03-01T12:00:00.100000000"
    np.testing.assert_allclose(
        part.samples, pmu.read_recording(source).samples[320:960, [1, 3]], 1e-6, 1e-5
    )
    for target, said in (("a.cfg", "would overwrite"), ("b.csv", "end its name in .cfg")):
        assert main(["convert", "a.dat", "-o", target]) == 2 and said in capsys.readouterr().err
