"""Nested elements as indented XML, written without recursion."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from treefall.errors import UsageError
from treefall.model import limits

_DEEPEST_INDENT = 40  # beyond it, indenting would make a deep model quadratic in size
_SPECIAL = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')
_ENTITIES = {
    "&": "&amp;",
    "<": "&lt;",
    ">": "&gt;",
    '"': "&quot;",
    "\t": "&#9;",
    "\n": "&#10;",
    "\r": "&#13;",
}


class Tag(NamedTuple):
    name: str
    attributes: Mapping[str, str] = {}
    children: Iterable["Tag"] = ()  # lazy where they nest
    text: str = ""


def document(root: Tag) -> Iterator[str]:
    """The lines of the root element."""
    stack: list[tuple[str, Iterator[Tag]]] = []
    tag: Tag | None = root
    size = 0
    while tag is not None or stack:
        if tag is None:
            line = f"{'  ' * min(len(stack) - 1, _DEEPEST_INDENT)}</{stack.pop()[0]}>\n"
            first = None
        else:
            written = "".join([f' {key}="{_quoted(value)}"' for key, value in tag.attributes.items()])
            line = f"{'  ' * min(len(stack), _DEEPEST_INDENT)}<{tag.name}{written}"
            children = iter(tag.children)
            if (first := next(children, None)) is not None:
                stack.append((tag.name, children))
                line += ">\n"
            else:
                line += f">{_quoted(tag.text)}</{tag.name}>\n" if tag.text else "/>\n"
        size += len(line)
        if size > limits.MODEL_BYTES:
            raise UsageError(f"the file would pass the size limit of {limits.MODEL_BYTES >> 20} MiB")
        yield line
        tag = first or (next(stack[-1][1], None) if stack else None)


def _quoted(text: str) -> str:
    """Characters that XML cannot hold become the replacement character."""
    return _SPECIAL.sub(lambda match: _ENTITIES.get(match[0], "\ufffd"), text)
