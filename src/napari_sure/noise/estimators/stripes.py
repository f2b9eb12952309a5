"""Noise that whole stretches of a row, or of a column, share."""

import numpy as np

from .blocks import ACROSS, DOWN, INNER, ORDER, SIDE
from .candidates import Estimate
from .sample import Sample

_LAGS = 32  # as far as any filter here can use it


def with_stripes(found: Estimate, sample: Sample) -> Estimate:
    """`found`, with as much long correlation as the blocks' rows or columns show."""
    blocks = sample.blocks
    relative = (
        blocks.power
        / found.level.variance(blocks.mean, sample.places)[:, None]
        / found.spectrum.parts
    )
    # Level edges fill the same parts as stripes do, and the finest of them least.
    rows, columns, inner = (
        float(np.mean(np.minimum(relative[:, parts], 12)))
        for parts in (
            (ACROSS == 0) & (DOWN >= 4),
            (DOWN == 0) & (ACROSS >= 4),
            INNER & (ORDER >= 6),
        )
    )
    share = float(np.clip((max(rows, columns) / max(inner, 1e-9) - 1) / SIDE, 0, 0.5))
    if share < 0.01:
        return found
    plane = found.spectrum.correlation if rows > columns else found.spectrum.correlation.T
    plane = np.pad(plane, [(0, 0), (0, _LAGS - plane.shape[1])])
    plane[0] += share * (1 - np.arange(_LAGS) / _LAGS)
    correlation = (plane if rows > columns else plane.T) / plane[0, 0]
    return found._replace(spectrum=found.spectrum._replace(correlation=correlation), stripes=share)
