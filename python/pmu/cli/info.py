"""`gr_pmu info`: what was understood of a recording."""

import argparse

from ..run.batch.plan import Task
from ..run.batch.workers import Outcome
from ..run.info import describe_recording
from .batch import add_batch_options, run_batch
from .reading import open_input, progress_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_batch_options(parser, outputs=False)


def run(args: argparse.Namespace) -> int:
    return run_batch(_describe, args)


def _describe(args: argparse.Namespace, task: Task) -> Outcome:
    recording = open_input(task.path, args)
    with progress_of(recording) as progress:
        return Outcome(task.path, describe_recording(recording, progress=progress.update))
