"""The files that a run over a recording makes. None is replaced unless all goes well."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..core.files import STANDARD_OUTPUT, FilePath, replacing, writing
from ..core.guard import Result, check_results


class ResultFiles:
    """See `result_files`."""

    def __init__(self, places: dict[FilePath, Path]) -> None:
        self._places = places
        self.written = [path for path in places if str(path) != STANDARD_OUTPUT]

    def __getitem__(self, path: FilePath) -> Path:
        """Where to write it meanwhile."""
        return self._places[path]

    def write(self, path: FilePath | None, write: Callable[[Path], object]) -> None:
        """Have a file, if one is named, written in one go."""
        if path:
            with writing(path):
                write(self[path])


@contextmanager
def result_files(results: list[Result], inputs: Iterable[FilePath]) -> Iterator[ResultFiles]:
    """They take their names when the `with` ends well."""
    check_results(results, inputs)
    with ExitStack() as stack:
        yield ResultFiles(
            {
                path: Path(path)
                if str(path) == STANDARD_OUTPUT
                else stack.enter_context(replacing(path))
                for path, _ in results
                if path
            }
        )
