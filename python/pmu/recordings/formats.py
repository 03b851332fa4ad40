"""Which reader a file needs, and which files of a folder are recordings."""

import re
import zipfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from ..core.captures import MAGICS
from ..core.errors import PmuError
from . import archives
from .endings import ARCHIVES, BY_ENDING, FORMATS, HEADERS, NOT_READ
from .scratch import Scratch
from .stored import CHOICES, ReadOptions, Stored, library_errors
from .text.encoding import detect_encoding

_HEAD = 4096  # bytes by which a file is recognised
_BY_MAGIC = {
    **dict.fromkeys((b"RIFF", b"RF64", b"fLaC", b"OggS", b"ID3\x03", b"ID3\x04"), "audio"),
    b"\x93NUMPY": "npy",
    b"MATLAB 7.3": "hdf5",
    b"MATLAB 5.0": "mat",
    b"\x89HDF": "hdf5",
    **dict.fromkeys(MAGICS, "sv"),
    b"PAR1": "parquet",
    b"TDSm": "tdms",
    b"PK\x03\x04": "zip",
    b"\x1f\x8b\x08": "gzip",
}
_BY_TEXT = {
    "cev": re.compile(r'^\W{0,3}"FID",', re.M),
    "comtrade": re.compile(r"\A\W{0,3}-{2,9} *file type", re.I),
}
_COMTRADE_DATA = re.compile(r"\A\W*[01], *\d*,.*(\s+[12], *\d*,|\s*\Z)")


def read_stored(path: Path, options: ReadOptions) -> Stored:
    """Open a file with the reader for its format."""
    if path.is_dir():
        raise PmuError("it is a folder: name a recording in it")
    if not path.exists():
        raise PmuError("no such file")
    if not path.is_file():
        raise PmuError("it is a device or a pipe: save the samples to a file first")
    name = _format_of(path, options.format)
    if name not in ARCHIVES.values():
        return _read(path, name, options)
    scratch = Scratch()
    if name == "zip":
        inner, member = archives.unzip(path, options.member, scratch)
        options = replace(options, member=None)
    else:
        inner, member = archives.gunzip(files_of(path), scratch), ""
    if (kind := _format_of(inner, options.format)) in ARCHIVES.values():
        raise PmuError("it holds another archive: unpack it first")
    stored = _read(inner, kind, options)
    stored.format += f", {member} in a zip archive" if member else ", gzipped"
    return scratch.kept_by(stored)


def _read(path: Path, name: str, options: ReadOptions) -> Stored:
    if options.side and name != "comtrade":
        raise PmuError(
            f"only COMTRADE states transformer ratios: use --scale, not --{options.side}"
        )
    module, function, _ = FORMATS[name]
    stored: Stored = getattr(import_module(f".{module}", __package__), function)(path, options)
    return stored


def _format_of(path: Path, given: str | None) -> str:
    """By its first bytes, then by its ending, then by whether it is text."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if not head:
        raise PmuError("the file is empty")
    ending = path.suffix.lower()
    name = next((name for magic, name in _BY_MAGIC.items() if head.startswith(magic)), None)
    if head[512:520] == b"\x89HDF\r\n\x1a\n":  # behind a user block, whatever that says
        name = "hdf5"
    if name == "zip" and ending not in NOT_READ:
        name = _kind_of_zip(path)
    if given:
        return name if name and name in ARCHIVES.values() and ending in ARCHIVES else given
    text = head.decode(detect_encoding(head)[0], "replace")
    is_text = not re.search(r"[\0-\x01\x04-\x08\x0e-\x19]", text.rstrip("\0"))
    if ending in NOT_READ and name in (None, "zip") and not (is_text and ending == ".xls"):
        raise PmuError(f"it is {NOT_READ[ending]}")
    name = name or next((n for n, pattern in _BY_TEXT.items() if pattern.search(text)), None)
    is_lone = ending == ".dat" and header_of(path) == path
    if not name and is_lone and is_text and not _COMTRADE_DATA.match(text):
        return "csv"
    name = name or BY_ENDING.get(ending) or ARCHIVES.get(ending)
    if not name and head[:2] in (b"\xff\xfb", b"\xff\xf3", b"\xff\xe3"):
        return "audio"
    if not name and not (is_text and len(text) > 16):
        raise PmuError(
            "neither its ending nor its content tells its format: give --format "
            f"({', '.join(CHOICES['format'])})"
        )
    return name or "csv"


def _kind_of_zip(path: Path) -> str:
    with library_errors("a zip archive"), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    return (
        "npz" if path.suffix.lower() != ".zip" and all(n.endswith(".npy") for n in names) else "zip"
    )


def sibling(path: Path, ending: str) -> Path | None:
    """The file beside `path` with the same stem and this ending, in any letter case. Beside a
    gzipped file, it may be gzipped too."""
    plain = _without_gz(path)
    for candidate in (ending.upper(), ending) if plain.suffix.isupper() else (ending,):
        if plain.with_suffix(candidate).is_file():
            return plain.with_suffix(candidate)
    wanted = (plain.stem + ending + path.suffix * (plain != path)).lower()
    found = [p for p in path.parent.iterdir() if p.name.lower() == wanted and p.is_file()]
    return min(found, key=lambda p: (p.stem != path.stem, p), default=None)


def _without_gz(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def header_of(path: Path) -> Path:
    """The header that belongs to a file of samples; any other file itself."""
    ending = HEADERS.get(_without_gz(path).suffix.lower())
    return (ending and path.is_file() and sibling(path, ending)) or path


def files_of(path: Path) -> list[Path]:
    """Every file that the recording at `path` is made of."""
    header = header_of(path)
    if header != path:
        return [header, path]
    endings = [data for data, own in HEADERS.items() if own == _without_gz(path).suffix.lower()]
    return [path, *(p for e in endings if path.is_file() and (p := sibling(path, e)))]


def recordings_in(folder: Path, any_ending: bool = False) -> list[Path]:
    """The recordings directly in a folder, a pair of files counting once."""
    files = (p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    known = BY_ENDING | ARCHIVES
    return sorted({header_of(p) for p in files if any_ending or p.suffix.lower() in known})
