"""Learning a model's numbers: from target results by `fit`, and from observed counts by `update`."""
