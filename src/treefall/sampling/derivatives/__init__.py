"""Boolean derivatives of every event from the same trials, plain or weighted."""
