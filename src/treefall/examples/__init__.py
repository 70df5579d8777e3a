"""Models that ship with the package."""

from pathlib import Path

from treefall.errors import UsageError


def path(name: str = "plant") -> Path:
    """The file of an example, with or without its suffix."""
    files = {file.stem: file for file in Path(__file__).parent.iterdir() if file.suffix in (".xml", ".csv")}
    if (file := files.get(name.removesuffix(".xml").removesuffix(".csv"))) is None:
        raise UsageError(f"there is no example '{name}'; choose from {', '.join(sorted(files))}")
    return file
