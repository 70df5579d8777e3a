"""Model files: one module or package for each format."""

from treefall.formats.loading import load, load_models
from treefall.formats.saving import save

__all__ = ["load", "load_models", "save"]
