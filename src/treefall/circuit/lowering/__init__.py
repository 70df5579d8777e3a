"""From a named model to one indexed circuit."""

from treefall.circuit.lowering.assemble import lower

__all__ = ["lower"]
