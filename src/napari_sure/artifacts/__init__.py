"""Stripes, rings and ripples: finding them, and taking them off before the noise is measured."""
