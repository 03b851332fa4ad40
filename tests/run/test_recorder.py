"""The disturbance recorder, live and as a block."""

import errno
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pmu
from gnuradio.pmu.core.samples import Samples
from gnuradio.pmu.events import recorder
from gnuradio.pmu.wiring.channel import Channel

RATE = 2000


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dipping(starts, seconds):
    t = np.arange(seconds * RATE) / RATE
    is_low = np.any([(t >= start) & (t < start + 0.1) for start in starts], axis=0)
    return (325 * (1 - 0.5 * is_low) * np.cos(2 * np.pi * 50 * t)).astype("f4")


def recorded(x, message=None, **options):
    """The block, and how many reports an estimator beside it gave."""
    graph, source, reports = gr.top_block(), blocks.vector_source_f(x), pmu.ReportCollector(1)
    block, estimator = (
        pmu.disturbance_recorder(RATE, folder="out", **options),
        pmu.estimator_block(RATE),
    )
    graph.connect(source, block)
    graph.connect(source, estimator)
    pmu.connect_reports(graph, estimator, reports)
    if message:
        block._post(pmt.intern("trigger"), message)
    graph.run()
    return block, len(reports.reports())


def records():
    return [pmu.read_recording(path) for path in sorted(Path("out").glob("*.cfg"))]


def test_a_replay_is_recorded_as_the_same_fault(recordings):
    path = recordings / "labelled/earth_fault_c.cfg"
    totals = pmu.serve(
        replay=str(path),
        phases=3,
        channels="UA,UB,UC,IA,IB,IC",
        record="out",
        faults="f.csv",
        quiet=True,
    )
    (record,), (source,) = records(), pmu.find_faults(path)
    (fault,) = pmu.find_faults(record)
    assert fault.described() == source.described() and "1 record written" in str(totals)
    assert abs(pmu.find_faults(record).elapsed(fault) - record.trigger) < 0.02
    assert "fault,C,1,81" in Path("f.csv").read_text()


def test_the_example(compile_example):
    source = pmu.examples_folder() / "synthetic_fault.cfg"
    command = [
        sys.executable,
        compile_example("fault_recorder"),
        "--recording",
        source,
        "--output",
        "out",
    ]
    assert "phase A to earth" in subprocess.check_output(command, text=True)
    assert [fault.phases for fault in pmu.find_faults(records()[0])] == ["A"]


def test_each_record_holds_the_very_samples_round_its_trigger():
    x = dipping([5, 20], 30)
    block, _ = recorded(x, before=0.3, after=1)
    assert block.written == 2
    for record, start in zip(records(), (5, 20), strict=True):
        first = round(record.first_time / 1e9 * RATE)
        assert (record.trigger, record.duration, first / RATE) == pytest.approx(
            (0.3, 1.3, start - 0.3), abs=0.011
        )
        np.testing.assert_allclose(record.samples[:, 0], x[first:][: record.length], atol=1e-4)


def test_a_hundred_events_in_a_minute_are_all_recorded():
    starts = 1 + 0.58 * np.arange(100)
    _, count = recorded(dipping(starts, 60), before=0.2, after=0.25)
    assert count == 2997 and len(records()) == 100


def test_triggers_within_a_record_lengthen_it():
    starts = 1 + 0.58 * np.arange(100)
    recorded(dipping(starts, 62))
    spans = [(r.first_time / 1e9, r.first_time / 1e9 + r.duration) for r in records()]
    assert len(spans) == 3 and all(
        any(a < at - 0.48 and at + 1.98 < b for a, b in spans) for at in starts
    )


@pytest.mark.parametrize(
    "message",
    [pmt.PMT_T, pmt.intern("go"), pmt.to_pmt({"start": "x"}), pmt.cons(pmt.intern("a"), pmt.PMT_T)],
)
def test_any_message_triggers(message):
    recorded(dipping([3], 9), message, on_events=False)
    assert [(record.first_time, record.duration) for record in records()] == [(0, 2)]


def test_the_quota_removes_only_its_own_oldest_and_nothing_is_overwritten():
    os.mkdir("out")
    Path("out/mine.dat").write_bytes(bytes(1_000_000))
    x = dipping(range(2, 40, 5), 42)
    recorded(x, quota=0.2)
    assert [round(r.first_time / 1e9 + r.trigger) for r in records()] == [27, 32, 37]
    recorded(x)
    assert len(records()) == 11 and len(os.listdir("out")) == 23


def test_a_full_disk_leaves_no_part_of_a_record_and_costs_no_report(monkeypatch, capsys):
    def fill(_, file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("gnuradio.pmu.outputs.comtrade_file._Layout.write_samples", fill)
    block, count = recorded(dipping([2, 8], 12))
    assert (block.dropped, block.has_failed, count, os.listdir("out")) == (2, True, 597, [])
    assert capsys.readouterr().err.count("No space left") == 1


def test_records_in_a_folder_that_was_removed_count_as_lost(monkeypatch, capsys):
    monkeypatch.setattr(
        "gnuradio.pmu.events.recorder.Recorder._keep_quota", lambda *_: shutil.rmtree("out")
    )
    assert recorded(dipping([2, 8], 12))[0].dropped == 2
    assert capsys.readouterr().err.count("has been removed") == 2


def test_a_stalled_disk_holds_up_no_sample(monkeypatch):
    moves = threading.Event()
    monkeypatch.setattr(recorder, "write_comtrade", lambda *_: moves.wait(60))
    monkeypatch.setattr(recorder, "_MOST_WAITING", 50_000)
    own = recorder.Recorder(recorder.Keeping("out"), [Channel("V")], RATE, 50)
    for second in range(100):
        own.receive(Samples([np.zeros(RATE, "f4")]))
        if second % 10 == 1:
            own.trigger()
    assert (own.written, own.dropped) == (0, 7)
    moves.set()
    own.close()
    assert own.written == 3


@pytest.mark.parametrize("options", [{"before": -1}, {"after": 0}, {"quota": 0}, {"after": np.nan}])
def test_what_cannot_be_kept_is_refused(options):
    with pytest.raises(pmu.PmuError, match="must be"):
        pmu.disturbance_recorder(RATE, folder="out", **options)
