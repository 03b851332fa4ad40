"""What `judge` and `calibrate` take: a plan and a recording, or a loop and the plan's options."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..compliance.chain.loop import DEVICE_KEYS, Loop
from ..compliance.chain.playing import Watching
from ..compliance.plan_file import read_plan
from ..compliance.schedule import Schedule
from ..compliance.signal_files import make_plan
from ..core.errors import PmuError
from ..core.notices import say
from .bench_options import CONDITIONS, add_conditions, conditions_of
from .progress import Progress, quieten_gnu_radio
from .reading import add_reading_options, factors
from .sdr_options import add_sdr_options
from .stopping import until_stopped
from .unused import defaults_of, refuse_unused

_STIMULUS = ("level", "rated", "pps", "start_time")
_SHARED = ("sample_rate", "channels", "start_time")  # of a recording, and of a loop


def add_stimulus(parser: argparse._ActionsContainer) -> None:
    """How the signals are played."""
    add = parser.add_argument
    add(
        "--level",
        type=float,
        metavar="RMS",
        help="at rated magnitude, of full scale (default: 0.3)",
    )
    add("--rated", type=factors, metavar="V[,A]", help="the rated volts, and amperes")
    add("--pps", action="store_true", default=None, help="add a channel with a pulse each second")


def stimulus_of(args: argparse.Namespace) -> dict[str, object]:
    """Those that were given."""
    return {name: getattr(args, name) for name in _STIMULUS if getattr(args, name) is not None}


def add_sources(parser: argparse.ArgumentParser, file: str) -> None:
    """`file` is the help of the second argument."""
    parser.add_argument("plan", nargs="?", metavar="PLAN", help="the .plan.json of gr_pmu signals")
    parser.add_argument("file", nargs="?", metavar="FILE", help=file)
    add = parser.add_argument_group("live, in place of FILE").add_argument
    add("--play", metavar="DEVICE", help="the sound card to play on; there is no default")
    add("--audio", metavar="DEVICE", help="the sound card on which the signals come back")
    add("--soapy", metavar="ARGS", help="or the SDR, such as driver=rtlsdr")
    add("--inputs", type=int, metavar="N", help="channels to open (default: up to the last used)")
    add_sdr_options(parser)
    add_conditions(group := parser.add_argument_group("what to play, in place of PLAN"), None)
    add_stimulus(group)
    add_reading_options(parser)


def loop_of(args: argparse.Namespace) -> Loop | None:
    """None if there is a FILE."""
    device = {key: getattr(args, key) for key in DEVICE_KEYS if getattr(args, key) is not None}
    if args.file is not None:
        live = [key for key in ("play", *DEVICE_KEYS) if key not in _SHARED]
        refuse_unused(args, dict.fromkeys(live), "with a FILE")
        return None
    if args.play is None and args.audio is None and args.soapy is None:
        raise PmuError("give a PLAN and a FILE; or --play DEVICE with --audio or --soapy")
    reading = {k: v for k, v in defaults_of(add_reading_options).items() if k not in _SHARED[:2]}
    refuse_unused(args, reading, "without a FILE")
    if args.play is None and args.plan is None:
        raise PmuError("name the sound card to play on with --play: there is no default")
    quieten_gnu_radio()
    return Loop(args.play, **device)


def schedule_of(args: argparse.Namespace, **usual: object) -> tuple[Schedule, list[Path]]:
    """And its file, if it has one. `usual` are conditions that the options overrule."""
    if args.plan is None:
        given = {**usual, **conditions_of(args), **stimulus_of(args)}
        if args.soapy is not None:  # its rate is not the sound card's
            given.pop("sample_rate", None)
        return make_plan(**given), []  # type: ignore[arg-type]
    own = {name: None for name in (*CONDITIONS, *_STIMULUS) if name not in _SHARED}
    refuse_unused(args, own | {"seed": 0}, "with a PLAN, which sets it")
    return read_plan(args.plan), [Path(args.plan)]


@contextmanager
def watching(label: str, schedule: Schedule, is_live: bool) -> Iterator[Watching]:
    """Progress and news on standard error. Ctrl-C ends the run with what it has."""
    if is_live:
        print(schedule, file=sys.stderr, flush=True)
    with until_stopped() as carry_on, Progress(label) as progress:
        yield Watching(progress.update, say, carry_on)
