"""Normal forms that are read from a decision diagram."""
