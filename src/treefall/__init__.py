"""Quantify fault trees and event trees: exact where that is cheap, with honest intervals elsewhere.

The public names are listed in `__init__.pyi`. Each is imported when first used, so that `import treefall`
costs nothing.
"""

import lazy_loader

from treefall.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
