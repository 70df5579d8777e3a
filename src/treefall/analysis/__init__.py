"""The questions that an analyst asks of a model."""
