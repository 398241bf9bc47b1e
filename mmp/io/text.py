"""Reading TOML files, however an editor saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from mmp.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_LOOKALIKES = {
    "\u00a0": "a no-break space",
    "\u2212": "a typographic minus",
    "\u2013": "a dash",
    "\u201c": "a curly quote",
    "\u201d": "a curly quote",
    "\u2018": "a curly quote",
    "\u2019": "a curly quote",
}


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}).", "Check the path and its permissions.") from None


def read_toml(path: Path) -> dict[str, Any]:
    """UTF-8, or UTF-16 or UTF-32 with a byte-order mark. Another code page does only where it affects comments."""
    text = _decode(read_bytes(path)).replace("\r\n", "\n").replace("\r", "\n")
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError("holds a list or a number too large to read.", "Check that this is a plan file.") from None
    if _UNDECODED.search(text) and tomllib.loads(_UNDECODED.sub("\ufffd", text)) != document:
        lines = enumerate(text.split("\n"), 1)
        line = next((n for n, content in lines if _UNDECODED.search(content) and content.lstrip()[:1] != "#"), 1)
        raise InputError(
            "a name has letters in a legacy code page, and mmp cannot tell which one.",
            "Save the file as UTF-8.",
            (f"line {line}",),
        )
    return document


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            try:
                return data.decode(encoding)
            except UnicodeDecodeError:
                raise InputError(
                    f"is marked as {encoding}, but is cut short or damaged.", "Save it as UTF-8."
                ) from None
    if b"\0" in data:
        raise InputError("is not text, or is UTF-16 without a byte-order mark.", "Save the plan as UTF-8.")
    return data.decode("utf-8-sig", errors="surrogateescape")


def _syntax_error(text: str, message: str) -> InputError:
    found = re.search(r" \(at line (\d+), column (\d+)\)", message)
    if found is None:
        return InputError(f"is not valid TOML: {message}.", "Close the last bracket or quote.")
    line = text.split("\n")[int(found[1]) - 1].strip()
    remedy = "Correct the syntax"
    if _UNDECODED.search(line):
        remedy = "Save the file as UTF-8"
    elif line.startswith(('"""', "import ")):
        remedy = "If this is a Python script, name it .py"
    elif odd := next((name for character, name in _LOOKALIKES.items() if character in line), None):
        remedy = f"Replace {odd} by the plain character"
    elif re.search(r"=\s*-?\d+,\d", line):
        remedy = "Write decimals with a point"
    elif re.search(r"[=\[,]\s*-?\.\d", line):
        remedy = "Write a zero before the decimal point"
    shown = _UNDECODED.sub("\ufffd", line[:200])
    cause = f"not valid TOML ({message[: found.start()]})."
    return InputError(cause, f"{remedy}. The line reads: {shown}", (f"line {found[1]}, column {found[2]}",))
