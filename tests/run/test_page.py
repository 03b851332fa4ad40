"""The interactive report, in a real browser."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pmu
from gnuradio.pmu import compliance
from playwright.sync_api import sync_playwright
from test_finding_events import RATE, circuit, during

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
VIEWS = "report.plots.map(p => [p.scales.x.min, p.scales.x.max])"
SERIES = "report.plots.flatMap(p => p.series.slice(1).map(s => [s.label, s.show, s.stroke()]))"


@pytest.fixture
def show():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    complaints = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)

        def opened(path, width=1400, **device):
            page = browser.new_page(
                viewport={"width": width, "height": 900}, offline=True, **device
            )
            page.on("request", lambda r: r.url == path.as_uri() or complaints.append(r.url))
            for kind in ("console", "pageerror", "dialog"):
                page.on(kind, lambda said: complaints.append(said))
            page.goto(path.as_uri())
            return page

        yield opened
        browser.close()
    assert not complaints


def test_a_fault(show, recordings, tmp_path):
    pmu.measure(recordings / "faults/line_fault_relay.CFG", html=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    titles = " ".join(page.locator("summary").all_inner_texts())
    for word in ("waveforms", "magnitudes", "Angles", "bound", "Sequences", "power", "Status"):
        assert word in titles
    assert page.locator(".u-label").all_inner_texts()[1:4] == ["VAY", "VBY", "VCY"]
    assert "phases A and C to earth" in page.locator("header").inner_text()
    ((start, stop),) = {tuple(view) for view in page.evaluate(VIEWS)}
    assert 0.05 < start < 0.19 and 0.25 < stop < 0.4  # it opens on the fault
    page.locator("#whole").click()

    box = page.locator(".u-over").first.bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 20)
    assert float(page.locator("#instant").inner_text().split()[1]) == pytest.approx(0.3, abs=0.02)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 20, steps=4)
    page.mouse.up()
    np.testing.assert_allclose(page.evaluate(VIEWS) - np.array([0.3, 0.6]), 0, atol=0.005)
    page.locator("#back").click()
    assert {tuple(view) for view in page.evaluate(VIEWS)} == {(0, 1.5)}
    page.locator(".event", has_text="dip").click()  # one that never ends
    assert page.evaluate(VIEWS)[0][1] < 0.7

    page.locator(".event", has_text="overcurrent").click()
    ((start, stop),) = {tuple(view) for view in page.evaluate(VIEWS)}
    assert 0.05 < start < 0.19 and 0.25 < stop < 0.4
    for folded in page.locator("details:not([open]) summary").element_handles():
        folded.click()
    page.locator("#whole").click()
    assert {tuple(view) for view in page.evaluate(VIEWS)} == {(0, 1.5)}
    moved = [
        c.name
        for c in pmu.open_recording(recordings / "faults/line_fault_relay.CFG").status_channels
        if len(c.changes)
    ]
    series = page.evaluate(SERIES)
    assert len(moved) == 114 and set(moved) <= {name for name, _, _ in series}
    assert any(name.startswith("transient: VAY") for name, _, _ in series)
    assert len({colour for name, _, colour in series if name in ("VBY", "IBW")}) == 1
    page.locator(".u-label", has_text="VBY").first.click()
    assert [shown for name, shown, _ in page.evaluate(SERIES) if name == "VBY"] == [False] * 5


def test_two_cursors_and_the_clock(show, tmp_path):
    recording = pmu.open_recording(
        pmu.examples_folder() / "synthetic_fault.cfg", start_time="2025-03-01T11:59:59.9999Z"
    )
    pmu.measure(recording, html=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    page.locator("#whole").click()
    box = page.locator(".u-over").nth(2).bounding_box()
    page.mouse.click(box["x"] + box["width"] / 6, box["y"] + 20)
    page.mouse.move(box["x"] + box["width"] * 0.24 / 0.6, box["y"] + 20)
    apart = re.search(r"([\d.]+) ms from the pin", page.locator("#cursor").inner_text())
    assert float(apart[1]) == pytest.approx(140, abs=1)
    assert page.locator("#instant").inner_text().endswith("T12:00:00.240Z")
    assert re.search(r"(23\.9|24\.0)\d* \(Δ -39\.5", page.locator(".u-legend").nth(2).inner_text())


def test_on_a_phone(show, tmp_path):
    pmu.measure(pmu.examples_folder() / "synthetic_fault.cfg", html=tmp_path / "a.html")
    page = show(tmp_path / "a.html", 390, is_mobile=True, has_touch=True)
    assert page.locator(".event").first.bounding_box()["y"] < 400
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.locator("#whole").tap()
    box, finger = page.locator(".u-over").first.bounding_box(), page.context.new_cdp_session(page)
    for kind, share in (("Start", 0.25), ("Move", 0.35), ("Move", 0.5), ("End", None)):
        points = [{"x": box["x"] + share * box["width"], "y": box["y"] + 40}] if share else []
        finger.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_function("() => report.plots[0].scales.x.min > 0")
    np.testing.assert_allclose(page.evaluate(VIEWS)[0], [0.15, 0.3], atol=0.005)


def points(page, title, column=1):
    """Those of one line that are drawn."""
    chart = (
        f"report.plots.find(p => p.root.parentNode.firstChild.textContent.startsWith('{title}'))"
    )
    time, values = np.array(
        page.evaluate(f"[0, {column}].map(k => Array.from({chart}.data[k]))"), float
    )
    return time[np.isfinite(values)], values[np.isfinite(values)]


@pytest.mark.parametrize("is_real", [True, False])
def test_every_point_of_a_thinned_page_is_in_the_table(show, recordings, tmp_path, is_real):
    np.save(made := tmp_path / "a.npy", circuit(150, gain=during(70.1, 0.1, 0.5)))
    recording = (
        recordings / "audio/whu_001_ref_50hz_400sps.wav"
        if is_real
        else pmu.open_recording(made, sample_rate=RATE, units="V,A")
    )
    pmu.measure(recording, html=tmp_path / "a.html", output=tmp_path / "a.csv")
    pmu.show(tmp_path / "a.csv", html=tmp_path / "b.html")
    reports = pmu.read_reports(tmp_path / "a.csv")
    times, column = reports.time.view("i8") / 1e9, 0 if is_real else 1
    for name in "ab":
        page = show(tmp_path / f"{name}.html")
        magnitudes = "Voltage magnitudes" if name == "a" and not is_real else "Magnitudes"
        for title, truth in (
            ("Frequency", reports.frequency),
            ("ROCOF", reports.rocof),
            (magnitudes, abs(reports.phasor)),
        ):
            time, values = points(page, title, column + 1)
            places, own = np.searchsorted(times, time - 1e-4), truth[:, column]
            np.testing.assert_allclose(times[places], time, atol=2e-6)
            np.testing.assert_allclose(own[places], values, atol=3e-6, rtol=2e-7)
            np.testing.assert_allclose(
                [values.min(), values.max()], [np.nanmin(own), np.nanmax(own)], atol=3e-6, rtol=2e-7
            )
            assert len(time) < len(times) or name == "b"
    said = show(tmp_path / "a.html").locator("details", has_text="99 % bound").inner_text()
    assert "Thinned" in said and (not is_real or "at 175.14 s" in said)


def test_the_harmonics_page_leads_with_the_commands_own_figures(show, tmp_path):
    summary = pmu.measure_harmonics(
        pmu.examples_folder() / "synthetic_mains.wav", html=tmp_path / "a.html"
    )
    page = show(tmp_path / "a.html")
    assert page.locator("summary").first.inner_text().startswith("Spectrum")
    assert page.locator(".figures td").nth(4).inner_text() in str(summary)
    assert "differs a little from the table" in page.locator("main").inner_text()
    box = page.locator(".u-over").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] * 4 / 13, box["y"] + 20)
    assert page.locator(".extremes").first.inner_text() == "Harmonic 5"


@pytest.mark.parametrize("width", [680, 1030])
def test_nothing_is_lost_in_print(show, tmp_path, width):
    both = [
        pmu.comply(name, tests="frequency,phase-step,harmonics", quick=True, sample_rate=6000)
        for name in ("joint", "ipdft")
    ]
    compliance.write_html(tmp_path / "a.html", both[1])
    compliance.write_html(tmp_path / "c.html", both)
    pmu.measure(pmu.examples_folder() / "synthetic_fault.cfg", html=tmp_path / "b.html")
    for name, parts in (("a", "th, td"), ("c", "th, td"), ("b", "canvas, .event")):
        page = show(tmp_path / f"{name}.html")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": width, "height": 900})
        boxes = page.locator(parts).evaluate_all(
            "all => all.map(one => one.getBoundingClientRect().toJSON())"
        )
        assert max(box["right"] for box in boxes) <= width
        if name == "a":
            assert (
                page.locator("th", has_text="Verdict").count() and page.locator("td.fail").count()
            )
        elif name == "b":
            assert (
                page.locator("#diagram").bounding_box()["y"]
                > page.locator(".u-over").last.bounding_box()["y"]
            )


def test_names_stay_text(show, tmp_path):
    names = ["<script>", "<!--</script><img src=x onerror=alert(1)>"]
    path = tmp_path / "<b>&{x}.csv"
    samples = circuit(1, gain=during(0.5, 0.1, 0.5))[:, :2]
    np.savetxt(path, samples, delimiter=",", header=",".join(names), comments="")
    pmu.measure(pmu.open_recording(path, sample_rate=RATE), html=tmp_path / "a.html")
    page = show(tmp_path / "a.html")
    assert set(names) <= set(page.locator(".u-label").all_inner_texts())
    assert page.locator("h1").inner_text() == path.name and not page.locator("img").count()
    assert "<script>" in page.locator("#events").inner_text()


@pytest.mark.parametrize("ending", [".npy", ".txt"])
def test_a_long_recording_keeps_its_extremes_and_its_events_detail(show, tmp_path, ending):
    samples = circuit(80, gain=during(70.1, 0.1, 0.5))[:, :2].round(2)
    samples[123_457, 0] = 500
    (np.save if ending == ".npy" else np.savetxt)(path := tmp_path / f"a{ending}", samples)
    pmu.measure(pmu.open_recording(path, sample_rate=RATE), html=tmp_path / "a.html")
    time, values = points(show(tmp_path / "a.html"), "Waveforms")
    np.testing.assert_allclose(values, samples[np.rint(time * RATE).astype(int), 0], atol=1e-4)
    assert values.max() == 500 and len(time) < 20_000 and (np.diff(time) > 0).all()
    np.testing.assert_allclose(
        values[(time > 69.99999) & (time < 70.29999)], samples[280_000:281_200, 0], atol=1e-4
    )


def test_memory_is_flat(tmp_path):
    script = Path(__file__).parents[2] / "scripts/long-recording"
    said = subprocess.check_output([script, tmp_path, "0.05", "0.25"], text=True)
    short, long = map(int, re.findall(r"(\d+) MB of memory", said))
    assert long < short + 30 and (tmp_path / "every.csv").read_text().count("\n") == 1 + 2 * 6
