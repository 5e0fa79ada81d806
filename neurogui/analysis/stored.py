"""Reading the small text files that the program writes and people may edit."""

from pathlib import Path

from neurogui.errors import InputError
from neurogui.recordings.formats.decoding import marked_encoding

_LARGEST_BYTES = 5_000_000


def read_stored_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{error.strerror or error}.") from error
    if len(data) > _LARGEST_BYTES:
        raise InputError("It is too large to be a file of this kind.")
    try:
        text = data.decode(marked_encoding(data) or "utf-8-sig")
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
