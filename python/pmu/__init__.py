"""Synchrophasor estimation for GNU Radio: blocks, and the same estimators on arrays."""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

# Public name -> module. Loaded on first use, so that a headless flowgraph never imports Qt,
# SciPy or matplotlib.
_EXPORTS = {
    "PmuError": "errors",
    "Status": "status",
    "Reports": "reports",
    "ReportSink": "report_sink",
    "ReportCollector": "report_sink",
    "connect_reports": "report_sink",
    "ESTIMATORS": "estimators",
    "estimate": "estimators",
    "estimator_block": "estimators",
    "estimator_timing": "estimators",
    "hilbert_filter": "blocks",
    "sogi_qsg": "blocks",
    "rocof_differentiator": "blocks",
    "symmetrical_components": "blocks",
    "sequence_components": "blocks",
    "terminate_outputs": "blocks",
    "Recording": "io.recording",
    "open_recording": "io.recording",
    "read_recording": "io.recording",
    "recording_source": "io.recording_source",
    "csv_sink": "io.csv_sink",
    "estimate_harmonics": "harmonics",
    "harmonic_bank_block": "harmonics",
    "total_harmonic_distortion": "harmonics",
    "design_fir": "design.fir",
    "comply": "compliance.bench",
    "test_signal_source": "compliance.source",
    "compliance_sink": "compliance.sink",
    "c37118_sink": "c37118.sink",
    "clock": "live.clock",
    "calibration": "live.calibration",
    "sdr_front_end": "live.front_end",
    "qt_display": "gui.display",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import_module(".environment", __name__)  # a failure here comes with its cause and cure
    return getattr(import_module(f".{_EXPORTS[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
