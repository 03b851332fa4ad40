"""JSON files that name their format and its version."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .errors import PmuError
from .files import FilePath, replacing
from .version import __version__


def write_document(path: FilePath, format: tuple[str, int], content: Mapping[str, object]) -> None:
    """`format` is its name and its version."""
    heading = {"format": format[0], "format_version": format[1], "gr_pmu_version": __version__}
    with replacing(path) as temporary:
        text = json.dumps({**heading, **content}, indent=1, allow_nan=False)
        temporary.write_text(text + "\n", "utf-8")


@contextmanager
def read_document(
    path: FilePath, format: tuple[str, int], what: str, writer: str
) -> Iterator[Mapping[str, object]]:
    """Its content. What goes wrong inside the `with` is told as damage to it. `what` it should be
    is such as "a plan", and `writer` is the command that makes one."""
    kind, version = format
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise PmuError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise PmuError(f"{path} is not JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise PmuError(f"{path} is not {what}: write one with {writer}")
    if (found := document.get("format_version")) != version:
        raise PmuError(
            f"{path} has format version {found!r}, and gr-pmu {__version__} reads version "
            f"{version}: use a later gr-pmu"
        )
    try:
        yield document
    except KeyError as error:
        raise PmuError(f"{path} is damaged: {error} is missing or unknown") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise PmuError(f"{path} is damaged: {error}") from None
