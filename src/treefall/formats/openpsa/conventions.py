"""How we write what Open-PSA has no element or no valid name for, so that it reads back the same."""

import re

ESCAPED_NAMES = "escaped-names"  # of the model: _x002F_ in a name stands for that code point
TRUNCATION = "cut-set-truncation"  # of the model
FREQUENCY = "initiator-frequency"  # of an initiating event, or of a house event that is an initiator
TARGET = "default-target"  # of a gate that is reported in place of the top gates: its place in the list

_ESCAPE = re.compile(r"_x([0-9A-F]{4}|0[0-9A-F]{5}|10[0-9A-F]{4})_")
_LETTER = "A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u0131\u0391-\u03a1\u03a3-\u03ce\u0410-\u044f\u4e00-\u9fa5"
_INVALID_PART = re.compile(f"^[^{_LETTER}]|[^{_LETTER}0-9-]|-(?![{_LETTER}0-9])|_(?=x[0-9A-F]{{4}})")


def escape(name: str) -> str:
    """A valid identifier, by the escapes of SQL/XML."""
    return _INVALID_PART.sub(
        lambda match: f"_x{ord(match[0]):0{4 if ord(match[0]) < 0x10000 else 6}X}_", name
    )


def unescape(name: str) -> str:
    def character(match: re.Match[str]) -> str:
        code = int(match[1], 16)
        return match[0] if 0xD800 <= code <= 0xDFFF else chr(code)

    return _ESCAPE.sub(character, name)
