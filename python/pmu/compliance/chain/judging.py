"""Estimators judged on test signals that have been through a chain."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...core.errors import unwarned
from ...core.files import FilePath
from ...core.timebase import NANOSECONDS
from ...recordings.recording import Recording
from ...wiring.calibration import Calibration, calibrated
from ..referee import Referee, latency_point
from ..result import Result
from ..runner import Chosen, make_subject
from ..schedule import Schedule
from ..subject import Subject, judged_channel
from ..text import outcome_line
from ..trace import compare
from ..whole_stream import causes_in
from .aligner import Aligned, Aligner
from .loop import Loop
from .playing import Playing, Watching


def judge_chain(
    schedule: Schedule,
    source: Recording | FilePath | Loop,
    estimators: Sequence[Chosen],
    calibration: Calibration | None,
    watching: Watching,
) -> list[Result]:
    """A result for each estimator, which runs at the recorder's sample rate."""
    playing = Playing(schedule, source, calibration)
    aligner = playing.aligner
    plan = schedule.plan.at_rate(aligner.inputs.sample_rate)
    subjects = [make_subject(plan, name, **options) for name, options in estimators]
    referees = [Referee(schedule.plan) for _ in subjects]

    def take(found: Iterable[Aligned]) -> None:
        for aligned in found:
            for subject, referee in zip(subjects, referees, strict=True):
                _measure(aligned, aligner, subject, referee)
                for outcome in referee.newly_ended() if isinstance(source, Loop) else ():
                    if outcome.measured:
                        watching.say(f"{subject.label}: {outcome_line(outcome)}")

    playing.run(take, watching)
    results = []
    for subject, referee in zip(subjects, referees, strict=True):
        remarks = list(playing.remarks)
        if "latency" in plan.tests:
            referee.latency = latency_point("samples consumed", subject.latency())
            remarks.append("The latency is the estimator's own, without the device's buffers.")
        result = referee.result(subject.label)
        if result.failures:
            remarks += _advice(schedule, aligner, subject, referee, bool(calibration))
        results.append(replace(result, chain=aligner.chain(), remarks=tuple(remarks)))
    return results


def _measure(aligned: Aligned, aligner: Aligner, subject: Subject, referee: Referee) -> None:
    plan, segment = referee.plan, aligned.segment
    pieces = [(piece.case, piece) for piece in segment.pieces if piece.case]
    if aligned.samples is None:
        referee.skipped |= {case: str(aligned.missing) for case, _ in pieces}
        return
    rate = subject.plan.sample_rate
    first = round((math.ceil(segment.begin * rate) / rate - segment.begin) * NANOSECONDS)
    with unwarned():
        reports = subject.measure(aligned.samples, first)
    reports = judged_channel(calibrated(reports, aligner.corrections(), plan.nominal_frequency))
    for case, piece in pieces:
        origin = piece.origin - segment.begin
        referee.traces[case].append(
            compare(plan, piece.signal, reports, origin, case.start, case.stop)
        )


def _advice(
    schedule: Schedule, aligner: Aligner, subject: Subject, referee: Referee, is_calibrated: bool
) -> list[str]:
    if (chain := aligner.chain()).clipped_samples or chain.is_compressed:
        return []  # it has a warning of its own, and misleads the rest
    lines = causes_in(referee)
    nominal, heard = schedule.plan.nominal_frequency, aligner.soundings[0][0]
    reach = schedule.plan.limits(schedule.plan.classes[-1]).frequency_range
    tilt = max(
        abs(heard.curve.at(nominal + side * reach) / heard.at_nominal - 1) for side in (-1, 1)
    )
    if tilt > 3e-3 and not is_calibrated:
        lines.append(
            f"The chain's response alone gives a TVE of {100 * tilt:.2f} % at {reach:g} Hz from "
            "nominal: gr_pmu calibrate measures it, and --calibration takes it out."
        )
    if subject.thread_safe and subject.lead > schedule.settling + 0.3:
        lines.append(
            f"The estimator may need {subject.lead:.1f} s to settle, and the plan gives it "
            f"{schedule.settling:.1f} s: make the signals with a longer --settling."
        )
    return lines
