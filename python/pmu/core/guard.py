"""The one check on where results go: over no input, not over each other, and under a true name."""

import gc
import os
import weakref
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path

from .errors import PmuError, WriteError
from .files import STANDARD_OUTPUT, FilePath

#: The formats that a kind of result can have. The first is written where the ending names none.
TABLE, PAGE, JSON, CSV = ("CSV", "Parquet"), ("HTML",), ("JSON",), ("CSV",)
PICTURE = ("PNG", "SVG", "PDF")

#: A path, or None if that result is not wanted; and its formats.
Result = tuple[FilePath | None, Sequence[str]]

_FORMATS = {
    "CSV": ".csv",
    "Parquet": ".parquet .pq",
    "HTML": ".html .htm",
    "JSON": ".json",
    "PNG": ".png",
    "SVG": ".svg",
    "PDF": ".pdf",
    "COMTRADE": ".cfg .cff",
    "tab-separated text": ".tsv",
    "LaTeX": ".tex",
    "a spreadsheet": ".xlsx .xlsm .xls .ods",
    "a document": ".docx .doc .odt .md .xml .yaml .yml .toml .jsonl .grc .py",
    "a picture": ".jpg .jpeg .gif .bmp .tif .tiff .webp .eps .ps",
    "sound": ".wav .wave .bwf .flac .w64 .rf64 .aif .aiff .ogg .oga .opus .mp3",
    "an archive": ".zip .gz .bz2 .xz .zst .7z .tar .tgz",
    "a capture": ".pcap .pcapng",
    "a file of arrays": ".mat .npy .npz .h5 .hdf5 .hdf .tdms .nc .feather .arrow .pkl .db .sqlite",
    "a recording": ".cev .lvm .sigmf .sigmf-meta .sigmf-data .f32 .float32 .i16 .s16 .int16 .pqd",
}
_SETTINGS = (".toml", ".json")
_BY_ENDING = {ending: name for name, endings in _FORMATS.items() for ending in endings.split()}

_claims: "weakref.WeakKeyDictionary[object, tuple[list[Path], list[Path]]]"
_claims = weakref.WeakKeyDictionary()

#: Every file that a block has set out to write, in order.
claimed: dict[Path, None] = {}


def format_of(path: FilePath) -> str | None:
    """The format that a name's ending stands for."""
    return _BY_ENDING.get(Path(path).suffix.lower())


def check_results(results: Iterable[Result], inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work, what would lose or mislabel a file."""
    wanted = [(path, formats) for path, formats in results if path]
    refuse_overwriting([path for path, _ in wanted], inputs)
    for path, formats in wanted:
        if os.fspath(path) != STANDARD_OUTPUT or formats == PICTURE:
            check_ending(path, formats)
            _check_writable(Path(path))


def check_ending(path: FilePath, formats: Sequence[str]) -> None:
    """A picture's name has to tell its format. Any other must not tell a wrong one."""
    named = format_of(path)
    if named not in formats and (named or formats == PICTURE):
        endings = " or ".join(_FORMATS[name].split()[0] for name in formats)
        wrong = f"that ending stands for {named}, so " * bool(named)
        raise WriteError(path, f"{wrong}end its name in {endings}")


def refuse_overwriting(results: Iterable[FilePath], inputs: Iterable[FilePath] = ()) -> None:
    """By what the paths lead to, however they are spelt or linked."""
    taken = {
        _identity(path): f"{'an input' if Path(path).suffix in _SETTINGS else 'a recording'}: "
        "choose another name"
        for path in inputs
    }
    for path in results:
        if Path(path).is_char_device():  # such as /dev/null
            continue
        if (identity := _identity(path)) in taken:
            raise PmuError(f"writing {path} would overwrite {taken[identity]}")
        taken[identity] = "another result: give each its own name"


def claim(block: object, reads: Sequence[Path] = (), writes: FilePath | None = None) -> None:
    """The same for the blocks of a flowgraph, which are made one by one. A block's files are its
    own until `release`, or until it is gone."""
    own = [Path(writes).absolute()] if writes and os.fspath(writes) != STANDARD_OUTPUT else []

    def check() -> None:
        for inputs, results in list(_claims.values()):
            refuse_overwriting([*results, *own], inputs)
            refuse_overwriting(results, reads)

    try:
        check()
    except PmuError:
        gc.collect()  # the other block may be one that was given up
        check()
    _claims[block] = [path.absolute() for path in reads], own
    claimed.update(dict.fromkeys(own))


def release(block: object) -> None:
    """For a block that has stopped."""
    _claims.pop(block, None)


def _identity(path: FilePath) -> Hashable:
    if os.fspath(path) == STANDARD_OUTPUT:
        return STANDARD_OUTPUT
    try:
        return os.stat(path)[1:3]  # inode and device
    except OSError:
        return os.path.normcase(os.path.realpath(path))


def _check_writable(path: Path) -> None:
    folder = path.resolve().parent
    if path.is_dir():
        raise WriteError(path, "it is a folder")
    if not path.exists() and not folder.is_dir():
        raise WriteError(path, f"there is no folder {path.parent}")
    if not os.access(path if path.exists() else folder, os.W_OK):
        raise WriteError(path, "permission denied")
