"""One indexed Boolean circuit for the whole model, and the passes that rewrite it."""
