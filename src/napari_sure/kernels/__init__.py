"""Compiled loops: arrays in, arrays out.

Every image here is float32 with axes (depth, y, x). A 2-D filter is a 3-D one whose halo along
depth is zero, so one call serves a whole stack of slices.
"""
