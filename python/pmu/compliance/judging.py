"""`judge`: whatever has come of a plan's signals, held against the standard."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from ..c37118.capture import Capture
from ..core.captures import MAGICS
from ..core.errors import PmuError
from ..core.files import FilePath
from ..core.reports import Reports
from ..core.tables import printable
from ..estimators.table import DEFAULT_ESTIMATOR
from ..recordings.calibration_file import as_calibration
from ..recordings.recording import Recording, naming, open_recording
from ..recordings.reports.columns import holds_reports
from ..recordings.reports.reader import read_reports
from ..wiring.calibration import Calibration
from ..wiring.channel import Wanted
from .chain.judging import judge_chain
from .chain.loop import Loop
from .chain.playing import Watching
from .device.judging import Reading, Received, judge_reports
from .device.listening import Device, from_capture, from_device
from .foreign import Factory
from .plan_file import as_schedule
from .result import Result
from .schedule import Schedule


def judge(
    plan: Schedule | FilePath,
    source: Recording | Reports | FilePath | Loop | Device,
    *,
    estimator: str | Factory | None = None,
    calibration: Calibration | FilePath | None = None,
    label: str | None = None,
    channels: Wanted | None = None,
    mapping: Mapping[str, str] | None = None,
    scale: float | Sequence[float] | None = None,
    align: bool = False,
    stimulus_uncertainty: float | Sequence[float] = (),
    id_code: int | None = None,
    watching: Watching | None = None,
    **options: object,
) -> Result:
    """What `gr_pmu judge` does. `plan` is the file beside the signals, or from `make_plan`.

    A `source` of samples is a recording of the signals, or a live `Loop`. It takes an `estimator`
    and its `options` as for `comply`, and a `calibration`.

    A `source` of reports is a table, a C37.118 capture, `Reports` or a live `Device`. `mapping`
    names each channel's signal, as in {"Bus 1": "VA"}; `scale` turns them into the plan's units;
    and `align` finds the time from them. `stimulus_uncertainty` is TVE in %, and perhaps FE in Hz
    and RFE in Hz/s: a result that near to its limit is undecided.
    """
    schedule, watching = as_schedule(plan)[0], watching or Watching()
    if isinstance(source, Recording | Loop) or (
        not isinstance(source, Reports | Device) and kind_of(source) == "recording"
    ):
        if mapping or align or id_code is not None:
            raise PmuError("mapping, align and id_code are for reports, and these are samples")
        if not isinstance(source, Recording | Loop):
            source = open_recording(source, channels=channels, scale=scale, simulated=True)
        elif channels or scale:
            raise PmuError("give the channels and their scale to open_recording, or to the Loop")
        chosen = [(estimator or DEFAULT_ESTIMATOR, options)]
        (result,) = judge_chain(schedule, source, chosen, as_calibration(calibration), watching)
    elif estimator or calibration or options:
        raise PmuError("these are reports already: an estimator and a calibration are for samples")
    else:
        reading = Reading(channels, mapping, scale, align)
        result = judge_device(schedule, source, reading, watching, id_code)
    return result.finished(label, stimulus_uncertainty)


def kind_of(path: FilePath) -> Literal["recording", "table", "capture"]:
    """By a file's content. A capture is one of C37.118: one of sampled values is a recording."""
    path = Path(path)
    if not path.is_file():
        return "recording"
    with naming(path), path.open("rb") as file:
        is_capture = file.read(4) in MAGICS
    if not is_capture:
        return "table" if holds_reports(path) else "recording"
    capture = Capture(path)
    try:
        next(capture.batches())
    except PmuError:
        return "capture" if capture.healths else "recording"
    return "capture"


def judge_device(
    schedule: Schedule,
    source: Reports | FilePath | Device,
    reading: Reading,
    watching: Watching,
    id_code: int | None = None,
    date_order: str | None = None,
) -> Result:
    """Another PMU's reports, from wherever they come."""
    if isinstance(source, Reports):
        return judge_reports(schedule, Received("reports", source), reading)
    with naming(source.address if isinstance(source, Device) else source):
        if isinstance(source, Device):
            schedule, received = from_device(schedule, source, watching)
        elif kind_of(source) == "capture":
            received = from_capture(Path(source), id_code)
        else:
            reports = read_reports(source, date_order=date_order)
            received = Received(printable(Path(source).name), reports)
        return judge_reports(schedule, received, reading)
