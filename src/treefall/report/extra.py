"""The optional libraries behind pages and plots."""

from importlib.util import find_spec

from treefall.errors import TreefallError


def require() -> None:
    """Say what to install, before any long work."""
    missing = [name for name in ("matplotlib", "jinja2") if find_spec(name) is None]
    if missing:
        raise TreefallError(f"reports and plots need {' and '.join(missing)}: pip install 'treefall[report]'")
