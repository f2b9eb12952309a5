"""Noise models, and the transforms that give their noise unit variance."""
