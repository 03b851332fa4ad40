"""A calibration's curves."""

import numpy as np

from ..core.files import FilePath
from ..wiring.calibration import Calibration
from .style import literal, saved_figure


def plot_calibration(path: FilePath, calibration: Calibration, title: str) -> None:
    """The ratio, against that at the nominal frequency, and the phase."""
    nominal = float(str(calibration.about.get("nominal_frequency", 50)))
    with saved_figure(path, 9, 6) as drawn:
        ratios, phases = drawn.subplots(2, 1, sharex=True)
        for own in calibration.curves:
            curve, at_nominal = own.curve, abs(own.curve.at(nominal))
            label = f"{literal(own.name)}: {at_nominal:.6g} at {nominal:g} Hz"
            ratios.plot(
                curve.frequency, 100 * (np.array(curve.ratio) / at_nominal - 1), ".-", label=label
            )
            phases.plot(curve.frequency, curve.phase, ".-")
        for axes in (ratios, phases):
            axes.axvline(nominal, color="#8c8c8c", linestyle=":")
        ratios.set(
            ylabel=f"Ratio (% from that at {nominal:g} Hz)", title=literal(f"Response of {title}")
        )
        ratios.legend(loc="upper left", bbox_to_anchor=(1, 1))
        phases.set(ylabel="Phase (degrees of lead)", xlabel="Frequency (Hz)", xscale="log")
        phases.xaxis.set_major_formatter("{x:g}")
