"""The files that a run is to write."""

from collections.abc import Sequence
from pathlib import Path

from ..core.errors import PmuError
from ..core.files import FilePath, check_writable
from .json_file import write_json
from .page import write_html
from .result import Result


class Outputs:
    """A JSON and an HTML file, each optional. A bad path is refused now, before the long run."""

    def __init__(self, json: FilePath | None, html: FilePath | None) -> None:
        if json and html and Path(json).resolve() == Path(html).resolve():
            raise PmuError(f"the JSON and the HTML file are both {json}: give each its own name")
        self._files = [(path, w) for path, w in ((json, write_json), (html, write_html)) if path]
        for path, _ in self._files:
            check_writable(Path(path))

    def write(self, results: Sequence[Result]) -> None:
        """Write each file."""
        for path, write in self._files:
            write(path, results)
