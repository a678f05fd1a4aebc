"""What kind of file some bytes are, and what is inside those that are packed."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import PurePath
from typing import IO, Any

from perishopt.formulations.errors import InputError
from perishopt.runners.inputs.files import size_limits

_STREAMS: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
PACKED = (*_STREAMS, "zip")
WORKBOOKS = ("xlsx", "xlsb", "xls", "ods")

_SIGNATURES = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9]1AY": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"PK(\x03\x04|\x05\x06)": "zip",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1": "Parquet",
    # The rest are known only to be refused by name.
    rb"%PDF-": "a PDF document",
    rb"ARROW1|FEA1": "a Feather (Arrow) file",
    rb"\x89HDF": "an HDF5 file",
    rb"SQLite format": "an SQLite database",
    rb"....Standard (Jet|ACE)": "an Access database",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d": "a MATLAB file",
    rb"\$FL[23]": "an SPSS file",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00": "a Stata file",
    rb"\x00{12}\xc2\xea\x81\x60": "a SAS file",
    rb"RD[AX][23]\n|X\n\x00\x00": "an R data file",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar(\x00|  \x00)": "a tar archive",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"\{\\rtf": "an RTF document",
    rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype html|html|table|meta|style))": "an HTML page",
    rb"(\xef\xbb\xbf)?\s*<\?xml": "an XML document",
}
_MEMBERS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
    "Index/Document.iwa": "an Apple Numbers or Pages file",
    "content.xml": "ods",
    "encrypted-package": "ods",
    "[Content_Types].xml": "xlsx",
}
_ENCRYPTED = 1  # among the flags of a zip archive's member
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
)


def kind_of(source: str, data: bytes) -> str | None:
    """None for what may be text. A format that perishopt does not read is refused."""
    kind = next((k for mark, k in _SIGNATURES.items() if re.match(mark, data[:400], re.S)), None)
    if kind == "zip":
        try:
            names = zipfile.ZipFile(io.BytesIO(data)).namelist()
        except _DAMAGE:
            raise InputError(f"{source} is a damaged zip or xlsx file: save it again") from None
        kind = next((inside for name, inside in _MEMBERS.items() if name in names), kind)
    if kind not in (None, "Parquet", *PACKED, *WORKBOOKS):
        raise InputError(
            f"{source} is {kind}, not text or a table that perishopt reads: save it as CSV or xlsx"
        )
    return kind


def unpack(source: str, name: PurePath, data: bytes, kind: str) -> tuple[PurePath, bytes]:
    """The name and the bytes of the one file inside."""
    try:
        if kind in _STREAMS:
            name, stream = PurePath(name.stem), _STREAMS[kind](io.BytesIO(data))
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            files = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)]
            if len(files) != 1:
                raise InputError(
                    f"{source} is a zip archive of {len(files)} files ({', '.join(files[:5])}):"
                    " unpack it, and name the one to read"
                )
            if archive.getinfo(files[0]).flag_bits & _ENCRYPTED:
                raise InputError(f"{source} has a password: unpack it, and name the file inside")
            name, stream = PurePath(files[0]), archive.open(files[0])
        return name, read_up_to(source, stream, size_limits.bytes_for(name), "bytes when unpacked")
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{source} is a damaged or locked {kind} file: pack it again") from None


def read_up_to(source: str, stream: IO[bytes], limit: int, what: str = "bytes") -> bytes:
    data = io.BytesIO()
    while part := stream.read(16 * size_limits.MEGABYTE):
        size_limits.check(source, data.tell() + data.write(part), limit, what)
    return data.getvalue()
