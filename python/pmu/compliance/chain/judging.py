"""Estimators judged on test signals that have been through a chain."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...core.errors import unwarned
from ...core.files import FilePath
from ...core.tables import printable
from ...core.timebase import NANOSECONDS
from ...recordings.recording import Recording
from ...wiring.calibration import Calibration, calibrated
from ..chain_facts import decibels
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

_NOTABLE = 0.3  # %, of a limit of 1
_LEAST_HUM = 3e-4  # of the rated level: 5 Hz from the signal, that gives an FE of 1.5 mHz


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
            remarks += _advice(schedule, aligner, subject, referee)
        if not calibration and (result.failures or any(o.missed for o in result.outcomes)):
            remarks += _tilt(schedule, aligner)
        remarks.append(f"The signals came from {printable(playing.name)}.")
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


def _is_bent(aligner: Aligner) -> bool:
    """That has a warning of its own, and misleads all other advice."""
    return bool((chain := aligner.chain()).clipped_samples or chain.is_compressed)


def _tilt(schedule: Schedule, aligner: Aligner) -> list[str]:
    nominal, heard = schedule.plan.nominal_frequency, aligner.soundings[0][0]
    reach = schedule.plan.limits(schedule.plan.classes[-1]).frequency_range
    tilt = max(
        abs(heard.curve.at(nominal + side * reach) / heard.at_nominal - 1) for side in (-1, 1)
    )
    if 100 * tilt <= _NOTABLE or _is_bent(aligner):
        return []
    return [
        f"The chain's response alone gives a TVE of {100 * tilt:.2f} % at {reach:g} Hz from "
        "nominal: gr_pmu calibrate measures it, and --calibration takes it out."
    ]


def _advice(schedule: Schedule, aligner: Aligner, subject: Subject, referee: Referee) -> list[str]:
    if _is_bent(aligner):
        return []
    lines, heard = causes_in(referee), aligner.soundings[0][0]
    hum = heard.hum / abs(heard.at_nominal)
    if hum > _LEAST_HUM and heard.hum * schedule.stimulus.level > heard.noise:
        lines.append(
            f"There is hum, {-decibels(hum):.0f} dB under the rated level, which beats with the "
            "signals: look for an earth loop, and use a shorter cable."
        )
    if (spread := aligner.spread()) > _NOTABLE:
        lines.append(
            f"The chain's response moves by {spread:.2g} % each way between soundings: turn any "
            "automatic gain off."
        )
    if subject.thread_safe and subject.lead > schedule.settling + 0.3:
        lines.append(
            f"The estimator may need {subject.lead:.1f} s to settle, and the plan gives it "
            f"{schedule.settling:.1f} s: make the signals with a longer --settling."
        )
    return lines
