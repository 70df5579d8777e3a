"""Writing files so that a crash, a full disk or a slip of the hand loses nothing."""

import contextlib
import os
import stat
import uuid
from collections.abc import Iterable
from pathlib import Path

from treefall.errors import TreefallError, UsageError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any long work, a path that is one of the inputs or cannot be a file."""
    output = Path(path)
    try:
        if output.is_dir():
            raise UsageError(f"{output}: is a folder; name a file to write")
        if not output.absolute().parent.is_dir():
            raise UsageError(f"{output}: the folder {output.parent} does not exist")
        if any(_is_same(output, Path(source)) for source in inputs):
            raise UsageError(f"{output}: is an input, and inputs are never overwritten; name another file")
    except OSError as error:
        raise _cannot_write(output, error) from error


def write_atomically(path: PathLike, content: str | bytes, inputs: Iterable[PathLike] = ()) -> None:
    """Replace the file whole or leave it as it was. Text is written as UTF-8, line ends untouched."""
    check_output(path, inputs)
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    output = Path(path)
    try:
        if output.exists() and not output.is_file():
            output.write_bytes(data)  # a pipe or a device, which must not be replaced
        else:
            _replace(output.resolve(), data)
    except OSError as error:
        raise _cannot_write(output, error) from error


def _is_same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _replace(output: Path, data: bytes) -> None:
    draft = output.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if output.exists():
            draft.chmod(stat.S_IMODE(output.stat().st_mode))
        draft.replace(output)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _cannot_write(output: Path, error: OSError) -> TreefallError:
    return TreefallError(f"{output}: cannot be written: {error.strerror or error}")
