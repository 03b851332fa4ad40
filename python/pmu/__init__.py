"""Synchrophasor estimation for GNU Radio: blocks, and the same estimators on arrays."""

from importlib import import_module
from typing import TYPE_CHECKING

from .core import hooks as _hooks
from .core.version import __version__ as __version__

if TYPE_CHECKING:
    from .blocks.flowgraphs import examples_folder as examples_folder
    from .blocks.flowgraphs import run_flowgraph as run_flowgraph
    from .blocks.flowgraphs import write_script as write_script
    from .blocks.messages import reports_to_pdu as reports_to_pdu
    from .blocks.relay import hold_last_valid as hold_last_valid
    from .blocks.report_sink import ReportCollector as ReportCollector
    from .blocks.report_sink import ReportSink as ReportSink
    from .blocks.report_sink import connect_reports as connect_reports
    from .blocks.stages import hilbert_filter as hilbert_filter
    from .blocks.stages import rocof_differentiator as rocof_differentiator
    from .blocks.stages import sogi_qsg as sogi_qsg
    from .blocks.stages import symmetrical_components as symmetrical_components
    from .blocks.stages import terminate_outputs as terminate_outputs
    from .blocks.trigger import report_trigger as report_trigger
    from .blocks.watch import watch as watch
    from .c37118.health import Health as Health
    from .c37118.server import Counters as Counters
    from .c37118.sink import c37118_sink as c37118_sink
    from .c37118.source import c37118_source as c37118_source
    from .compliance.chain.block import signal_aligner as signal_aligner
    from .compliance.chain.calibrating import calibrate as calibrate
    from .compliance.chain.loop import Loop as Loop
    from .compliance.chain.playing import Watching as Watching
    from .compliance.device.listening import Device as Device
    from .compliance.error_meter import error_meter as error_meter
    from .compliance.field.result import FieldResult as FieldResult
    from .compliance.field.runner import comply_field as comply_field
    from .compliance.grid_source import Grid as Grid
    from .compliance.grid_source import grid_signal_source as grid_signal_source
    from .compliance.judging import judge as judge
    from .compliance.result import Result as Result
    from .compliance.runner import comply as comply
    from .compliance.schedule import Schedule as Schedule
    from .compliance.signal_files import make_plan as make_plan
    from .compliance.signal_files import write_signals as write_signals
    from .compliance.sink import ComplianceSink as ComplianceSink
    from .compliance.sink import compliance_sink as compliance_sink
    from .compliance.source import SignalSource as SignalSource
    from .compliance.source import test_signal_source as test_signal_source
    from .core.errors import DeviceLost as DeviceLost
    from .core.errors import PmuError as PmuError
    from .core.errors import PmuWarning as PmuWarning
    from .core.reports import UNCERTAINTIES as UNCERTAINTIES
    from .core.reports import Reports as Reports
    from .core.reports import total_harmonic_distortion as total_harmonic_distortion
    from .core.status import Status as Status
    from .design.fir import FirDesign as FirDesign
    from .design.fir import design_fir as design_fir
    from .estimators.harmonics import estimate_harmonics as estimate_harmonics
    from .estimators.harmonics import harmonic_bank_block as harmonic_bank_block
    from .estimators.stream import MethodBlock as MethodBlock
    from .estimators.stream import Timing as Timing
    from .estimators.subgroups import Subgroups as Subgroups
    from .estimators.subgroups import estimate_subgroups as estimate_subgroups
    from .estimators.table import ESTIMATORS as ESTIMATORS
    from .estimators.table import estimate as estimate
    from .estimators.table import estimator_block as estimator_block
    from .estimators.table import estimator_timing as estimator_timing
    from .events.block import disturbance_recorder as disturbance_recorder
    from .events.block import event_detector as event_detector
    from .events.block import fault_finder as fault_finder
    from .events.event import Event as Event
    from .events.event import Events as Events
    from .events.event import Thresholds as Thresholds
    from .events.faults.fault import Fault as Fault
    from .events.faults.fault import Faults as Faults
    from .gui.display import qt_display as qt_display
    from .gui.harmonics import qt_harmonics as qt_harmonics
    from .live.calibration_block import calibration as calibration
    from .live.clock import clock as clock
    from .live.front_end import sdr_front_end as sdr_front_end
    from .live.pulse_lock import Pulse as Pulse
    from .live.sdr import sdr_source as sdr_source
    from .live.sv_source import sv_source as sv_source
    from .outputs.csv_sink import csv_sink as csv_sink
    from .outputs.influx_sink import influx_sink as influx_sink
    from .outputs.power_file import power_csv_sink as power_csv_sink
    from .outputs.subgroup_file import subgroup_block as subgroup_block
    from .outputs.sv_frames import SvStream as SvStream
    from .recordings.calibration_file import read_calibration as read_calibration
    from .recordings.recording import Recording as Recording
    from .recordings.recording import open_recording as open_recording
    from .recordings.recording import read_recording as read_recording
    from .recordings.recording_source import recording_source as recording_source
    from .recordings.reports.reader import read_reports as read_reports
    from .recordings.stored import ReadOptions as ReadOptions
    from .recordings.stored import StatusChannel as StatusChannel
    from .run.batch.run import measure_many as measure_many
    from .run.batch.workers import Outcome as Outcome
    from .run.convert import write_recording as write_recording
    from .run.demo import demo as demo
    from .run.harmonics import measure_harmonics as measure_harmonics
    from .run.info import describe_recording as describe_recording
    from .run.listen import Healths as Healths
    from .run.listen import listen as listen
    from .run.measure import measure as measure
    from .run.search import find_events as find_events
    from .run.search import find_faults as find_faults
    from .run.serve.pmu import Totals as Totals
    from .run.serve.pmu import serve as serve
    from .run.show import show as show
    from .run.summary import Summary as Summary
    from .wiring.calibration import Calibration as Calibration
    from .wiring.channel import Channel as Channel
    from .wiring.circuits import Wiring as Wiring
    from .wiring.circuits import find_circuits as find_circuits
    from .wiring.power import Power as Power
    from .wiring.power import harmonic_power as harmonic_power
    from .wiring.power import power as power
    from .wiring.power import power_meter as power_meter
    from .wiring.sequences import sequence_components as sequence_components
    from .wiring.sequences import unbalance as unbalance

# Public name -> module. Loaded on first use, so that a headless flowgraph never imports Qt,
# SciPy or matplotlib.
_EXPORTS = {
    "PmuError": "core.errors",
    "Status": "core.status",
    "Reports": "core.reports",
    "ReportSink": "blocks.report_sink",
    "ReportCollector": "blocks.report_sink",
    "connect_reports": "blocks.report_sink",
    "reports_to_pdu": "blocks.messages",
    "hold_last_valid": "blocks.relay",
    "report_trigger": "blocks.trigger",
    "ESTIMATORS": "estimators.table",
    "estimate": "estimators.table",
    "estimator_block": "estimators.table",
    "estimator_timing": "estimators.table",
    "hilbert_filter": "blocks.stages",
    "sogi_qsg": "blocks.stages",
    "rocof_differentiator": "blocks.stages",
    "symmetrical_components": "blocks.stages",
    "sequence_components": "wiring.sequences",
    "terminate_outputs": "blocks.stages",
    "Recording": "recordings.recording",
    "open_recording": "recordings.recording",
    "read_recording": "recordings.recording",
    "recording_source": "recordings.recording_source",
    "csv_sink": "outputs.csv_sink",
    "estimate_harmonics": "estimators.harmonics",
    "harmonic_bank_block": "estimators.harmonics",
    "total_harmonic_distortion": "core.reports",
    "design_fir": "design.fir",
    "comply": "compliance.runner",
    "test_signal_source": "compliance.source",
    "compliance_sink": "compliance.sink",
    "c37118_sink": "c37118.sink",
    "clock": "live.clock",
    "calibration": "live.calibration_block",
    "sdr_front_end": "live.front_end",
    "qt_display": "gui.display",
    "measure": "run.measure",
    "measure_harmonics": "run.harmonics",
    "describe_recording": "run.info",
    "demo": "run.demo",
    "Summary": "run.summary",
    "comply_field": "compliance.field.runner",
    "UNCERTAINTIES": "core.reports",
    "unbalance": "wiring.sequences",
    "power": "wiring.power",
    "Power": "wiring.power",
    "power_meter": "wiring.power",
    "power_csv_sink": "outputs.power_file",
    "find_circuits": "wiring.circuits",
    "influx_sink": "outputs.influx_sink",
    "watch": "blocks.watch",
    "sdr_source": "live.sdr",
    "PmuWarning": "core.errors",
    "DeviceLost": "core.errors",
    "run_flowgraph": "blocks.flowgraphs",
    "write_script": "blocks.flowgraphs",
    "examples_folder": "blocks.flowgraphs",
    "find_events": "run.search",
    "find_faults": "run.search",
    "Fault": "events.faults.fault",
    "Faults": "events.faults.fault",
    "event_detector": "events.block",
    "fault_finder": "events.block",
    "disturbance_recorder": "events.block",
    "Event": "events.event",
    "Events": "events.event",
    "Thresholds": "events.event",
    "measure_many": "run.batch.run",
    "harmonic_power": "wiring.power",
    "estimate_subgroups": "estimators.subgroups",
    "Subgroups": "estimators.subgroups",
    "subgroup_block": "outputs.subgroup_file",
    "qt_harmonics": "gui.harmonics",
    "serve": "run.serve.pmu",
    "listen": "run.listen",
    "sv_source": "live.sv_source",
    "c37118_source": "c37118.source",
    "read_reports": "recordings.reports.reader",
    "show": "run.show",
    "write_recording": "run.convert",
    "SvStream": "outputs.sv_frames",
    "Device": "compliance.device.listening",
    "judge": "compliance.judging",
    "calibrate": "compliance.chain.calibrating",
    "Loop": "compliance.chain.loop",
    "Watching": "compliance.chain.playing",
    "signal_aligner": "compliance.chain.block",
    "make_plan": "compliance.signal_files",
    "write_signals": "compliance.signal_files",
    "read_calibration": "recordings.calibration_file",
    "Pulse": "live.pulse_lock",
    "grid_signal_source": "compliance.grid_source",
    "Grid": "compliance.grid_source",
    "error_meter": "compliance.error_meter",
    "Wiring": "wiring.circuits",
    "Timing": "estimators.stream",
    "MethodBlock": "estimators.stream",
    "Health": "c37118.health",
    "Healths": "run.listen",
    "FirDesign": "design.fir",
    "Channel": "wiring.channel",
    "StatusChannel": "recordings.stored",
    "ReadOptions": "recordings.stored",
    "Calibration": "wiring.calibration",
    "Result": "compliance.result",
    "FieldResult": "compliance.field.result",
    "Schedule": "compliance.schedule",
    "Outcome": "run.batch.workers",
    "Totals": "run.serve.pmu",
    "Counters": "c37118.server",
    "ComplianceSink": "compliance.sink",
    "SignalSource": "compliance.source",
}

__all__ = sorted(_EXPORTS)


def _load(name: str) -> object:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import_module(".core.environment", __name__)  # a failure here comes with its cause and cure
    return getattr(import_module(f".{_EXPORTS[name]}", __name__), name)


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these
    __getattr__ = _load


def _plot_reports(reports: "Reports", path: str | None) -> object:
    from .plots.notebook import plot

    return plot(reports, path)


_hooks.plot_reports = _plot_reports


def __dir__() -> list[str]:
    return __all__
