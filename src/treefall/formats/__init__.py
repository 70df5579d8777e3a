"""Model files: one module or package for each format."""

from treefall.formats.loading import load, load_models

__all__ = ["load", "load_models"]
