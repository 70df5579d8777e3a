"""SAPHIRE's MAR-D projects: a list of member files, each a table or blocks of logic."""

from treefall.formats.mard.members import KINDS
from treefall.formats.mard.reader import read

__all__ = ["KINDS", "read"]
