"""Which reader a file needs, and which files of a folder are recordings."""

from importlib import import_module
from pathlib import Path

from ..core.errors import PmuError
from .stored import CHOICES, ReadOptions, Stored

# Format -> its reader's module and function, and its file endings. A reader is imported only
# when a file needs it.
_FORMATS = {
    "audio": ("audio", "read", ".wav .wave .flac .w64 .rf64 .aif .aiff .ogg"),
    "comtrade": ("comtrade.reader", "read", ".cfg .cff .dat"),
    "csv": ("text.table", "read", ".csv .tsv .txt .lvm .asc"),
    "sigmf": ("sigmf_file", "read", ".sigmf .sigmf-meta .sigmf-data"),
    "npy": ("raw", "read_npy", ".npy"),
    "float32": ("raw", "read_float32", ".f32 .float32"),
    "int16": ("raw", "read_int16", ".i16 .s16 .int16"),
}
_BY_ENDING = {ending: name for name, row in _FORMATS.items() for ending in row[2].split()}
_BY_MAGIC = {b"RIFF": "audio", b"RF64": "audio", b"fLaC": "audio", b"\x93NUM": "npy"}

# Ending of a file of samples -> ending of the header that stands for the pair.
_HEADERS = {".dat": ".cfg", ".sigmf-data": ".sigmf-meta"}


def read_stored(path: Path, options: ReadOptions) -> Stored:
    """Open a file with the reader for its format."""
    if path.is_dir():
        raise PmuError("it is a folder: name a recording in it")
    if not path.exists():
        raise PmuError("no such file")
    if not path.is_file():
        raise PmuError("it is a device or a pipe: save the samples to a file first")
    with path.open("rb") as file:
        magic = file.read(4)
    if not magic:
        raise PmuError("the file is empty")
    name = options.format or _BY_MAGIC.get(magic) or _BY_ENDING.get(path.suffix.lower())
    if name is None:
        raise PmuError(
            f"its ending does not tell its format: give --format ({', '.join(CHOICES['format'])})"
        )
    if options.side and name != "comtrade":
        raise PmuError(
            f"only COMTRADE states transformer ratios: use --scale, not --{options.side}"
        )
    module, function, _ = _FORMATS[name]
    stored: Stored = getattr(import_module(f".{module}", __package__), function)(path, options)
    return stored


def sibling(path: Path, ending: str) -> Path | None:
    """The file beside `path` with the same stem and this ending, in any letter case."""
    for candidate in (ending.upper(), ending) if path.suffix.isupper() else (ending,):
        if path.with_suffix(candidate).is_file():
            return path.with_suffix(candidate)
    wanted = (path.stem + ending).lower()
    found = [p for p in path.parent.iterdir() if p.name.lower() == wanted and p.is_file()]
    return min(found, key=lambda p: (p.stem != path.stem, p), default=None)


def header_of(path: Path) -> Path:
    """The header that belongs to a file of samples; any other file itself."""
    ending = _HEADERS.get(path.suffix.lower())
    return (ending and path.is_file() and sibling(path, ending)) or path


def files_of(path: Path) -> list[Path]:
    """Every file that the recording at `path` is made of."""
    header = header_of(path)
    endings = [data for data, ending in _HEADERS.items() if ending == header.suffix.lower()]
    return [header, *(p for e in endings if header.is_file() and (p := sibling(header, e)))]


def recordings_in(folder: Path, any_ending: bool = False) -> list[Path]:
    """The recordings directly in a folder, a pair of files counting once."""
    files = (p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    return sorted({header_of(p) for p in files if any_ending or p.suffix.lower() in _BY_ENDING})
