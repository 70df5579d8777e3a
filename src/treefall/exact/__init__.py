"""Decision diagrams, cut sets and the truncated truth table."""
