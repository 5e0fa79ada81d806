"""Reading the small text files that the program writes and people may edit."""

import codecs
from pathlib import Path

from neurogui.errors import InputError

_LARGEST_BYTES = 5_000_000
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


def read_stored_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror or error}.") from error
    if len(data) > _LARGEST_BYTES:
        raise InputError("It is too large to be a file of this kind.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        raise InputError("It is not UTF-8 text. If it was edited, save it again as UTF-8.") from error
    if not text.strip():
        raise InputError("It is empty.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def check_version(found: object, newest: int) -> None:
    # Tools that rewrite JSON may turn 1 into 1.0.
    found = int(found) if isinstance(found, float) and found.is_integer() else found
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"It needs a format_version, such as {newest}.")
    if found > newest:
        raise InputError(f"It has format version {found}, from a newer neurogui; this one reads up to {newest}.")
