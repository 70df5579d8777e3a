"""Estimates from random trials: the stream, the schedule, the stopping rule and the back ends."""
