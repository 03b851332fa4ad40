"""How sampled values that we send or write are addressed."""

import argparse

from ..outputs.sv_frames import SvStream


def add_sv_options(parser: argparse.ArgumentParser) -> None:
    """Each is None unless given."""
    add = parser.add_argument_group("sending sampled values").add_argument
    add("--sv-id", metavar="NAME", help=f"default: {SvStream.name}")
    add("--sv-app-id", type=app_id, metavar="N", help=f"default: {SvStream.app_id:#x}")
    add("--sv-address", metavar="MAC", help=f"default: {SvStream.destination}")
    add(
        "--no-simulation-flag",
        action="store_true",
        default=None,
        help="send them as a real merging unit would: SUCH FRAMES CAN TRIP PROTECTION",
    )


def app_id(text: str) -> int:
    return int(text, 0)


def stream_of(args: argparse.Namespace) -> SvStream | None:
    """None if no such option was given."""
    given = {"name": args.sv_id, "app_id": args.sv_app_id, "destination": args.sv_address}
    given["simulated"] = False if args.no_simulation_flag else None
    given = {key: value for key, value in given.items() if value is not None}
    return SvStream(**given) if given else None
