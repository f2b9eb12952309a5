"""Measuring regions: the raw data's mean, with the error that the noise model gives it."""
