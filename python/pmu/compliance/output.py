"""What every bench has to show, and the one writer of it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from ..core.documents import write_document
from ..core.files import FilePath, replacing
from ..core.guard import CSV, JSON, PAGE, PICTURE, Result, check_results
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
    csv: Callable[[], str] | None = None
    latex: Callable[[], str] | None = None
    plot: Callable[[FilePath], object] | None = None


class Outputs:
    """A verdict's files, each optional. A bad path is refused now, before the long run."""

    def __init__(
        self,
        json: FilePath | None = None,
        html: FilePath | None = None,
        inputs: Iterable[FilePath] = (),
        *,
        csv: FilePath | None = None,
        latex: FilePath | None = None,
        plot: FilePath | None = None,
    ) -> None:
        texts: list[Result] = [(html, PAGE), (csv, CSV), (latex, ("LaTeX",))]
        check_results([(json, JSON), *texts, (plot, PICTURE)], inputs)
        self._json, self._texts, self._plot = json, [path for path, _ in texts], plot

    def write(self, report: BenchReport, prints: bool = False) -> None:
        """Write each file."""
        try:
            if prints:
                print(report.text(), flush=True)
        finally:  # a closed pipe must not cost the files
            if self._json:
                write_document(self._json, report.format, report.content())
            makers = lambda: page(report.title, report.body()) + "\n", report.csv, report.latex
            for path, make in zip(self._texts, makers, strict=True):
                if path and make:
                    with replacing(path) as temporary:
                        temporary.write_text(make(), "utf-8", "replace")
            if self._plot and report.plot:
                report.plot(self._plot)
