"""Importance sampling: trials that are made to fail, and weighted for it. See docs/rare-events.md."""
