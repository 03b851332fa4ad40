"""gr_pmu listen: another PMU's C37.118 stream to a table."""

import argparse
import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from ..blocks.watch import FAILED
from ..c37118.layout import Layout
from ..c37118.source import by_names
from ..core.errors import PmuError
from ..core.files import STANDARD_OUTPUT
from ..core.notices import say
from ..core.reports import Reports
from ..core.tables import listed, printable
from ..run.listen import Healths, Taker, listen
from .stopping import until_stopped

_DISPLAYED = 8  # phasors
_KEYWORDS: tuple[str, ...] = (
    "output",
    "id_code",
    "transport",
    "udp_data",
    "cfg3",
    "timeout",
    "duration",
)
_KEYWORDS += ("rotate", "every", "influx")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="HOST:PORT|CAPTURE", help="a PMU or a concentrator, or a pcap file")
    add("--id-code", type=int, metavar="N", help="the stream's (default: 1; of a capture, all)")
    ways = parser.add_mutually_exclusive_group().add_argument
    way = partial(ways, dest="transport", action="store_const", default="tcp")
    way("--udp", const="udp", help="commands and data over UDP, not TCP")
    way("--unasked", const="unasked", help="wait at HOST:PORT of this machine for UDP")
    ways(
        "--udp-data", type=int, metavar="PORT", help="commands over TCP, and data to this UDP port"
    )
    add("--cfg3", action="store_true", help="ask for CFG-3, which has longer names")
    add("--timeout", type=float, default=5.0, metavar="S", help="of a silence (default: 5)")
    add("--duration", type=float, metavar="S", help="stop after this much of the stream")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the reports: .csv, .parquet, or - for standard output",
    )
    add("--rotate", metavar="PERIOD", help="start a new file on each such boundary: 10min, 1h, 1d")
    add("--every", metavar="PERIOD", help="a row for each such interval")
    add("--influx", metavar="URL", help="store the reports in InfluxDB, as gr_pmu live does")
    add("--gui", action="store_true", help="open the display")
    add("--quiet", action="store_true", help="say only what goes wrong, and the health")


def run(args: argparse.Namespace) -> int:
    if (args.rotate or args.every) and not args.output:
        raise PmuError("--rotate and --every are for use with --output")
    if args.duration is not None and not 0 < args.duration < 1e9:
        raise PmuError(f"--duration is in seconds and above 0, not {args.duration:g}")
    known: list[Layout] = []

    def introduce(layout: Layout, _: Reports) -> None:
        if not args.quiet and layout not in known:
            known[:] = [*known[-15:], layout]
            names = listed(layout.names)
            say(f"{len(layout.pmus)} PMU(s), {layout.rate:g} frames a second: {names}")

    stop = threading.Event()
    with until_stopped() as carry_on:
        go = partial(
            listen,
            args.source,
            carry_on=lambda: carry_on() and not stop.is_set(),
            **{name: getattr(args, name) for name in _KEYWORDS},
        )
        healths = _displayed(go, introduce, stop) if args.gui else go(takers=[introduce])
    screen = sys.stderr if args.output == STANDARD_OUTPUT else sys.stdout
    print(*(printable(str(health)) for health in healths), sep="\n", file=screen)
    return FAILED if healths.dropped else 0


def _displayed(go: Callable[..., Healths], introduce: Taker, stop: threading.Event) -> Healths:
    """The window has to have the main thread, and can be made only once the phasors are known."""
    from ..gui.application import application
    from ..gui.display import qt_display

    _running = application()
    batches: queue.SimpleQueue[tuple[Layout, Reports]] = queue.SimpleQueue()
    with ThreadPoolExecutor(1) as pool:
        listening = pool.submit(go, takers=[introduce, lambda *batch: batches.put(batch)])
        try:
            while batches.empty() and not listening.done():
                stop.wait(0.05)
            if not batches.empty():
                first, reports = batches.get()
                names = first.names[:_DISPLAYED]
                display = qt_display(
                    len(names),
                    nominal_frequency=first.pmus[0].nominal_frequency,
                    names=names,
                    units=first.units[:_DISPLAYED],
                )
                display.receive(by_names(first, reports, names))

                def carry_on() -> bool:
                    while not batches.empty():
                        display.receive(by_names(*batches.get(), names))
                    return not listening.done()

                display.run_window(carry_on, f"gr-pmu: {first.pmus[0].station}")
        finally:
            stop.set()
        return listening.result()
