"""Sum-product circuits: distributions over Boolean variables, on which queries take one or two passes."""
