"""Tell a text file's format by its content, since extensions are often wrong."""

import os
import re
from pathlib import Path

from vna_acq.errors import InputError
from vna_acq.formats.citi import parse_citi
from vna_acq.formats.columns import is_header
from vna_acq.formats.data import NetworkData
from vna_acq.formats.numbers import without_block_header
from vna_acq.formats.options import MAX_FILE_BYTES, ReadOptions
from vna_acq.formats.sdatcv import parse_sdatcv
from vna_acq.formats.tables import parse_table
from vna_acq.formats.touchstone import parse_touchstone, ports_in_name
from vna_acq.inputs.text import decode, read_bytes


def read_data(path: str | os.PathLike[str], options: ReadOptions) -> NetworkData:
    """The plain content of any of the text formats."""
    return parse_data(read_bytes(path, MAX_FILE_BYTES), str(path), options)


def parse_data(content: bytes, source: str, options: ReadOptions) -> NetworkData:
    """`read_data` for bytes at hand; ``source`` is their file name."""
    text = without_block_header(decode(content, source, options.encoding, words_matter=False))
    head, suffix = text[:200_000], Path(source).suffix.lower()
    if not text.strip():
        raise InputError(f"{source} is empty; save it again.")
    if re.match(r"\s*<[?!A-Za-z]", head):
        raise InputError(f"{source} is XML or a web page; save the data as Touchstone or sdatcv.")
    if re.search(r"(?im)^[ \t]*citifile\b", head):
        return parse_citi(text, source, options)
    if re.search(r'(?im)^[ \t"]*sdatcv\b', head):
        return parse_sdatcv(text, source, options)
    has_option_line = re.search(r"(?im)^[ \t]*#[ \t]*[kmg]?hz\b", head)
    if has_option_line or options.option_line or ports_in_name(source) or suffix == ".ts":
        return parse_touchstone(text, source, options=options)
    lines = (line for line in head.split("\n") if not line.lstrip().startswith("!"))
    if suffix == ".csv" or any(map(is_header, lines)):
        return parse_table(text, source, options)
    if suffix in (".cti", ".citi", ".sdatcv"):
        return (parse_sdatcv if suffix == ".sdatcv" else parse_citi)(text, source, options)
    return parse_touchstone(text, source, options=options)
