"""Immutable results, each with the evidence behind it."""
