"""The one place that turns a user's file into text."""

import codecs
import os
import re
import stat
import warnings
from pathlib import Path

from vna_acq.errors import InputError, VnaAcqWarning

MAX_BYTES = 512 * 2**20

# UTF-32 LE comes first because its mark begins with that of UTF-16 LE.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as text",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\x89HDF": "an HDF5 file, not text; give it the extension .h5",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as plain text",
    b"{\\rtf": "rich text; save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer; fetch the file itself with 'git lfs pull'",
}


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> bytes:
    """The content of a regular file of at most ``max_bytes``."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file; save its content to one.")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path} holds {status.st_size / 2**20:.1f} MiB, over the limit of "
                f"{max_bytes / 2**20:g} MiB for such a file; check that it is the right one."
            )
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); check its name and permissions, "
            "and close any program that has it open."
        ) from None


def read_text(
    path: str | os.PathLike[str],
    encoding: str | None = None,
    *,
    max_bytes: int = MAX_BYTES,
    words_matter: bool = True,
) -> str:
    """The text of a file, without byte-order mark and with ``\\n`` for every line ending.

    A byte-order mark decides the encoding, then ``encoding``; otherwise UTF-16 and UTF-8 are
    recognised. Anything else is taken as Windows-1252, with a warning unless ``words_matter`` is
    false, as it is where only comments can hold letters beyond ASCII.
    """
    return decode(read_bytes(path, max_bytes), str(path), encoding, words_matter=words_matter)


def decode(
    data: bytes, source: str, encoding: str | None = None, *, words_matter: bool = True
) -> str:
    """`read_text` for bytes at hand; ``source`` names them in messages."""
    for signature, what in _BINARY.items():
        if data.startswith(signature):
            raise InputError(f"{source} is {what}.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    text = _decode_as(data, known, source) if known else _guess(data, source, words_matter)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise InputError(
            f"{source}, line {line_at(text, text.index(chr(0)))}: the file holds NUL bytes, so it "
            "is damaged or is not text; save or copy it again."
        )
    return text


def line_at(text: str, position: int) -> int:
    """The number, from 1, of the line that holds a position."""
    return text.count("\n", 0, position) + 1


def excerpt(text: str, length: int = 40) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(text if len(text) <= length else text[:length] + "...")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:512:2], data[1:512:2]
    if odd.count(0) > len(odd) / 2 > 2 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 2 * odd.count(0):
        return "utf-16-be"
    return None


def _decode_as(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{encoding!r} is not a known encoding; use a name such as 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding, "replace")
        raise InputError(
            f"{source}, line {line_at(before, len(before))}: the text is not valid {encoding}, so "
            "the file is cut or has another encoding; save it again as UTF-8."
        ) from None


def _guess(data: bytes, source: str, words_matter: bool) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    # A stray degree sign in a comment is no reason to trouble anybody.
    doubt = words_matter and re.search(r"(?m)^(?![ \t]*#)[\0-\t\v-\x7f]*[^\0-\x7f].*", text)
    if doubt:
        warnings.warn(
            f"{source} is not UTF-8, so line {line_at(text, doubt.start())} was read as "
            f"Windows-1252: {excerpt(doubt[0].strip(), 60)}. If that is wrong, save it as UTF-8.",
            VnaAcqWarning,
            stacklevel=4,
        )
    return text
