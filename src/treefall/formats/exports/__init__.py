"""Files that logic tools read. They hold a circuit, or one of its normal forms, and are not read back."""
