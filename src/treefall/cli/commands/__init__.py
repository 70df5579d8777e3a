"""One module a command. Each has `register`, and imports nothing heavy until it runs."""
