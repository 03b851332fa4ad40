"""What every bench has to show, and the one writer of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ..core.documents import write_document
from ..core.files import FilePath, replacing
from ..core.guard import JSON, PAGE, check_results
from .markup import page


@dataclass(frozen=True)
class BenchReport:
    """Each form is made only if it is wanted."""

    format: tuple[str, int]  #: of the JSON file: its name and its version
    title: str
    passed: bool
    text: Callable[[], str]
    content: Callable[[], Mapping[str, object]]  #: of the JSON file
    body: Callable[[], Iterable[str]]  #: of the page, as lines of HTML


class Outputs:
    """A JSON and an HTML file, each optional. A bad path is refused now, before the long run."""

    def __init__(
        self,
        json: FilePath | None = None,
        html: FilePath | None = None,
        inputs: Iterable[FilePath] = (),
    ) -> None:
        check_results([(json, JSON), (html, PAGE)], inputs)
        self._json, self._html = json, html

    def write(self, report: BenchReport, prints: bool = False) -> None:
        """Write each file."""
        try:
            if prints:
                print(report.text(), flush=True)
        finally:  # a closed pipe must not cost the files
            if self._json:
                write_document(self._json, report.format, report.content())
            if self._html:
                with replacing(self._html) as temporary:
                    document = page(report.title, report.body())
                    temporary.write_text(document + "\n", "utf-8", "replace")
