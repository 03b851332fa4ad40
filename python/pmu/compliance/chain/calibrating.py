"""A chain's response, from the soundings of any plan."""

from collections import deque
from dataclasses import asdict

import numpy as np

from ...core.errors import PmuError
from ...core.files import FilePath
from ...core.guard import JSON, PICTURE
from ...core.tables import aligned, printable
from ...recordings.calibration_file import read_calibration, write_calibration
from ...recordings.recording import Recording, naming, opened
from ...run.results import result_files
from ...wiring import labels
from ...wiring.calibration import Calibration, ChannelCurve
from ..plan_file import as_schedule
from ..schedule import Schedule
from ..sounding import curve_of
from .loop import Loop
from .playing import Playing, Watching

_STEADY, _USELESS = 0.1, 1.0  # %, between soundings
_MOST_SLIPS = 4  # segments. Where most lose a sample, those that do pass for whole
_SHOWN = (1, 3, 5, 13, 25, 50)  # harmonics
_BOTH = (
    "A loop measures the output and the input together. The input alone is only as well "
    "calibrated as the output is flat and true."
)


def calibrate(
    plan: Schedule | FilePath,
    source: Recording | FilePath | Loop,
    output: FilePath | None = None,
    *,
    plot: FilePath | None = None,
    watching: Watching | None = None,
) -> Calibration:
    """What `gr_pmu calibrate` does: each input's ratio and phase against frequency.

    `source` is a recording of the plan's signals, or a `Loop`. The curves turn its samples into
    the unit that was played. `output` names a JSON file, and `plot` a picture.
    """
    schedule, inputs = as_schedule(plan)
    if not isinstance(source, Loop):
        source = opened(source)
        inputs += source.files
    with result_files([(output, JSON), (plot, PICTURE)], inputs) as files:
        playing = Playing(schedule, source, all_inputs=True)
        playing.aligner.wants_tests = False
        playing.run(lambda found: deque(found, 0).clear(), watching or Watching())
        with naming(playing.name):
            found = _from_soundings(playing)
        files.write(output, lambda path: write_calibration(path, found))
        if plot:
            from ...plots.calibration import plot_calibration

            files.write(plot, lambda path: plot_calibration(path, found, playing.name))
    return read_calibration(output) if output in files.written and output else found


def _from_soundings(playing: Playing) -> Calibration:
    aligner = playing.aligner
    stimulus, nominal = aligner.schedule.stimulus, aligner.schedule.plan.nominal_frequency
    chain, soundings = aligner.chain(), aligner.soundings
    full_scale = float(stimulus.rated / stimulus.level)
    curves, spread = [], aligner.spread()
    for place, column in enumerate(aligner.columns):
        own, channel = [heard[place] for heard in soundings], aligner.inputs.channels[column]
        kind, phases = labels.quantity(channel).kind, aligner.schedule.plan.phases
        amperes = (
            stimulus.current if (kind == labels.CURRENT if kind else column >= phases) else None
        )
        response = np.mean([heard.response for heard in own], axis=0)
        response *= stimulus.level / (amperes or stimulus.rated)
        curves.append(
            ChannelCurve(
                curve_of(own[0].frequency, response, nominal),
                channel.name,
                channel.number,
                "A" if amperes else stimulus.unit,
            )
        )
    if len(slips := aligner.follower.slips) > _MOST_SLIPS:
        raise PmuError(
            f"it has lost samples in {len(slips)} segments, so that no sounding can be trusted: "
            "use larger buffers, or a quieter machine"
        )
    if spread > _USELESS:
        raise PmuError(
            f"its response at {nominal} Hz moves by {spread:.2g} % each way between soundings, so "
            "no curve would hold: turn any automatic gain off"
        )
    if chain.clipped_samples or chain.is_compressed:
        raise PmuError(
            "it is clipping or compressing, which would spoil the calibration: lower the level, "
            "and turn effects off"
        )
    left_out = [
        channel.name
        for column, channel in enumerate(aligner.inputs.channels)
        if column not in (*aligner.columns, aligner.inputs.pulse)
    ]
    notes = [
        chain.found(nominal),
        *chain.warnings(),
        f"The curves are the mean of {len(soundings)} sounding(s)"
        + f", which are within {spread:.2g} % of it at {nominal} Hz" * (len(soundings) > 1)
        + (": the chain is not steady." if spread > _STEADY else "."),
        *[f"Left out, as they hold no test signals: {', '.join(left_out)}."] * bool(left_out),
        "The phases leave out the first input's delay, which only a pulse could show."
        if chain.pulse_lag_s is None
        else "The phases are against the pulse.",
        _BOTH,
    ]
    about = {
        "source": printable(playing.name),
        "nominal_frequency": nominal,
        "played_full_scale": full_scale,
        "chain": asdict(chain),
        "notes": notes,
    }
    return Calibration(tuple(curves), about)


def describe(calibration: Calibration) -> str:
    """What `gr_pmu calibrate` prints."""
    nominal, notes = calibration.about["nominal_frequency"], calibration.about["notes"]
    assert isinstance(nominal, int) and isinstance(notes, list)
    rows = [
        ("Channel", "Harmonic", "Hz", "Ratio", "Phase (deg)", "Ratio is the samples' value for 1")
    ]
    for own in calibration.curves:
        for order in (order for order in _SHOWN if own.curve.covers(order * nominal)):
            response = complex(own.curve.at(order * nominal))
            figures = (
                f"{order * nominal}",
                f"{abs(response):.6g}",
                f"{np.angle(response, True):+.3f}",
            )
            rows.append((own.name, str(order), *figures, own.unit or "of the played full scale"))
    return "\n".join([notes[0], "", aligned(rows, right=range(1, 5)), "", *notes[1:]])
