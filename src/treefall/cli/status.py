"""Exit statuses, and everything that is not a result: it goes to standard error."""

import sys

DONE = 0
BAD_INPUT = 2
LIMIT_REACHED = 3
INTERRUPTED = 130


def say(message: str) -> None:
    print(f"treefall: {printable(message)}", file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Control characters in a model's names must not reach the terminal as commands."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
