"""Normal forms that need no decision diagram, and the shapes in which all forms are held."""
