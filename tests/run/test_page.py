"""The interactive report, in a real browser."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from gnuradio import pmu
from playwright.sync_api import sync_playwright
from test_finding_events import RATE, circuit, during

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
VIEWS = "report.plots.map(p => [p.scales.x.min, p.scales.x.max])"


@pytest.fixture
def show():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    complaints = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)

        def opened(path):
            page = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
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
    assert {tuple(view) for view in page.evaluate(VIEWS)} == {(0, 1.5)}

    box = page.locator(".u-over").first.bounding_box()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 20)
    assert float(page.locator("#instant").inner_text().split()[1]) == pytest.approx(0.3, abs=0.02)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 20, steps=4)
    page.mouse.up()
    np.testing.assert_allclose(page.evaluate(VIEWS) - np.array([0.3, 0.6]), 0, atol=0.005)

    page.locator(".event", has_text="overcurrent").click()
    ((start, stop),) = {tuple(view) for view in page.evaluate(VIEWS)}
    assert 0.05 < start < 0.19 and 0.25 < stop < 0.4
    for folded in page.locator("details:not([open]) summary").element_handles():
        folded.click()
    page.locator("#whole").click()
    assert {tuple(view) for view in page.evaluate(VIEWS)} == {(0, 1.5)}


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
    time, values = np.array(
        show(tmp_path / "a.html").evaluate(
            "report.plots[0].data.slice(0, 2).map(a => Array.from(a))"
        )
    )
    assert values.max() == 500 and len(time) < 20_000 and (np.diff(time) > 0).all()
    np.testing.assert_allclose(
        values[(time > 69.99999) & (time < 70.29999)], samples[280_000:281_200, 0], atol=1e-4
    )


def test_memory_is_flat(tmp_path):
    script = Path(__file__).parents[2] / "scripts/long-recording"
    said = subprocess.check_output([script, tmp_path, "0.05", "0.25"], text=True)
    short, long = map(int, re.findall(r"(\d+) MB of memory", said))
    assert long < short + 30 and (tmp_path / "every.csv").read_text().count("\n") == 1 + 2 * 6
