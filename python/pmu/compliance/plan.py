"""The conditions of a compliance run."""

from collections.abc import Iterable
from numbers import Integral
from typing import TypedDict, cast

from ..core.errors import PmuError
from ..design.limits import LOWEST_RATE, STANDARD_RATES, Limits, check_grid, limits_for, within

#: Every test, in the order in which they are run and listed.
TESTS = tuple(limits_for("M", 50, 50).tests)

_LONGEST = 600.0  # s, of a test point or its lead-in


class Conditions(TypedDict, total=False):
    """The keywords of `Plan`."""

    sample_rate: float | None
    nominal_frequency: float
    reporting_rate: int | None
    classes: str
    tests: str | Iterable[str] | None
    phases: int
    snr: float | None
    seed: int
    duration: float
    settling: float | None
    quick: bool


class Plan:
    """Which tests to run, and on what kind of signal.

    sample_rate: Hz; by default 50 kHz at 50 Hz and 48 kHz at 60 Hz.
    reporting_rate: reports a second; by default one a nominal cycle.
    classes: "P", "M" or "PM".
    tests: names from `TESTS`, as a list or separated by commas; by default all.
    phases: 1, or 3 to judge the positive sequence of a balanced set.
    snr: dB of the fundamental over white noise; None for no noise.
    seed: of the noise.
    duration: s judged at each steady or modulated test point; by default 5, or 1 if `quick`.
    settling: s of signal before each judged interval; by default what the estimator needs.
    quick: fewer points in every test, so that all can be played in five minutes.
    """

    sample_rate: float
    nominal_frequency: int
    reporting_rate: int
    classes: str
    tests: tuple[str, ...]
    phases: int
    snr: float | None
    seed: int
    duration: float
    settling: float | None
    quick: bool

    def __init__(
        self,
        *,
        sample_rate: float | None = None,
        nominal_frequency: float = 50,
        reporting_rate: int | None = None,
        classes: str = "PM",
        tests: str | Iterable[str] | None = None,
        phases: int = 1,
        snr: float | None = None,
        seed: int = 0,
        duration: float | None = None,
        settling: float | None = None,
        quick: bool = False,
    ) -> None:
        if classes not in ("P", "M", "PM"):
            raise PmuError(f"the class must be P, M or PM, not {classes!r}")
        if phases not in (1, 3):
            raise PmuError(f"phases must be 1 or 3, not {phases!r}")
        if not isinstance(seed, Integral) or seed < 0:
            raise PmuError(f"the seed must be a whole number from 0 up, not {seed!r}")
        self.sample_rate, self.nominal_frequency = check_grid(sample_rate, nominal_frequency)
        rate = self.nominal_frequency if reporting_rate is None else reporting_rate
        self.reporting_rate = int(
            within("reporting rate", rate, LOWEST_RATE, self.sample_rate, "reports a second")
        )
        if self.reporting_rate != rate:
            raise PmuError(f"the reporting rate must be a whole number, not {rate}")
        self.classes = classes
        self.phases = int(phases)
        self.snr = None if snr is None else within("SNR", snr, -20, 300, "dB")
        self.seed = int(seed)
        self.quick = bool(quick)
        usual = 1.0 if quick else 5.0
        self.duration = (
            usual if duration is None else within("duration", duration, 0.1, _LONGEST, "s")
        )
        self.settling = (
            None if settling is None else within("settling time", settling, 0, _LONGEST, "s")
        )
        self.tests = self._chosen(tests)

    def settings(self) -> Conditions:
        """The keywords that make this plan again, as JSON can hold them."""
        found = {**vars(self), "tests": list(self.tests)}
        if not self.quick:
            del found["quick"]
        return cast(Conditions, found)

    def at_rate(self, sample_rate: float) -> "Plan":
        """The same tests, on other samples."""
        settings: Conditions = {**self.settings(), "sample_rate": sample_rate}
        return Plan(**settings)

    def limits(self, performance_class: str) -> Limits:
        """The limits of class "P" or "M" under these conditions."""
        return limits_for(performance_class, self.nominal_frequency, self.reporting_rate)

    def required(self, performance_class: str) -> list[str]:
        """Those of the chosen tests that the class has."""
        return [test for test in self.limits(performance_class).tests if test in self.tests]

    @property
    def complete(self) -> bool:
        """True if no test of the chosen classes is left out."""
        return all(self.required(c) == list(self.limits(c).tests) for c in self.classes)

    @property
    def standard_rate(self) -> bool:
        """True if the standard lists this reporting rate."""
        return self.reporting_rate in STANDARD_RATES[self.nominal_frequency]

    def __str__(self) -> str:
        noise = "no noise" if self.snr is None else f"SNR {self.snr:g} dB, seed {self.seed}"
        return (
            f"{self.nominal_frequency} Hz, {self.reporting_rate} reports/s, "
            f"{self.sample_rate:.10g} samples/s, "
            f"{'one phase' if self.phases == 1 else 'three phases'}, {noise}, "
            f"{self.duration:g} s a point{', quick plan' * self.quick}"
        )

    def _chosen(self, tests: str | Iterable[str] | None) -> tuple[str, ...]:
        names = tests.replace(",", " ").split() if isinstance(tests, str) else list(tests or ())
        for name in names:
            if name not in TESTS:
                raise PmuError(f"there is no test {name!r}: choose from {', '.join(TESTS)}")
        chosen = tuple(test for test in TESTS if test in names or not names)
        if not any(test in self.limits(c).tests for c in self.classes for test in chosen):
            raise PmuError(f"class {self.classes} has no {chosen[0]} test: choose class M")
        return chosen
