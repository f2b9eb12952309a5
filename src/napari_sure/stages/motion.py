"""Motion correction, by whole pixels so that the noise stays as it is."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..image.arrays import Indices
from ..image.geometry import Field, Region, Voxel
from ..image.tapers import tukey
from ..kernels.lanes import Floats
from ..noise.correlation import Correlation

_ALIKE = 0.5  # the least correlation of a shifted frame with the others, but for their noise
_FARTHEST = 24  # pixels
_SURE = 3.0  # standard errors by which a shift must match better than none


def as_frames(stacks: Sequence[Field], voxel: Voxel) -> Floats:
    """A series as (frame, z, y, x), whether its frames are stacks or the slices of one."""
    return np.array([s.values for s in stacks]) if voxel.is_frame else stacks[0].values[:, None]


def as_stacks(frames: Floats, region: Region) -> list[Field]:
    """The reverse of `as_frames`."""
    return [Field(each, region) for each in frames.reshape(-1, *region.shape)]


def find_shifts(frames: Floats, correlation: Correlation) -> Indices:
    """Per frame of (series, z, y, x), the steps along y and x that align it with the others."""
    count, _, height, width = frames.shape
    shifts = np.zeros((count, 2), np.intp)
    if min(height, width) < 32 or count < 3:
        return shifts
    # The frames' edges would match each other at no shift, however the scene had moved.
    taper = np.outer(tukey(height, 0.25), tukey(width, 0.25))
    planes = frames[:, :: -(-frames.shape[1] // 4)]
    spectra = fft.rfft2((planes - planes.mean(axis=(2, 3), keepdims=True)) * taper)
    y, x = 2 * np.pi * fft.fftfreq(height)[:, None], 2 * np.pi * fft.rfftfreq(width)
    band = (np.exp(-(y**2 + x**2)) * (1 - np.exp(-30 * (y**2 + x**2)))).astype(np.float32)
    rows, columns = (
        np.arange(-min(_FARTHEST, n // 4), min(_FARTHEST, n // 4) + 1) for n in (height, width)
    )
    noise_power = correlation.filtered([1], *[np.full(4, 0.5)] * 2).item()

    def align(shifts: Indices) -> NDArray[np.complex64]:
        down, across = (
            np.exp(-1j * w * shifts[:, [n], None]).astype(np.complex64)
            for n, w in enumerate((y, x))
        )
        return np.asarray(spectra * (down * across)[:, None])

    aligned = spectra
    for _ in range(4):
        scene = aligned.mean(axis=0)
        others = (count * scene - aligned) * (band / (count - 1))
        matches, own = (
            fft.irfft2(each, (height, width))[..., rows[:, None], columns].reshape(
                -1, rows.size * columns.size
            )
            for each in (
                np.sum(others * spectra.conj(), axis=1),
                np.sum(np.abs(scene * band) ** 2, axis=0),
            )
        )
        best, none = matches.argmax(axis=1), matches.shape[1] // 2
        # In standard errors, under noise of unit variance.
        lead = (matches.max(axis=1) - matches[:, none]) / np.sqrt(
            2 * np.maximum(own[0, none] - own[0, best], 1e-9)
        )
        found = np.column_stack([rows[best // columns.size], columns[best % columns.size]])
        before, shifts = shifts, found * (lead > _SURE * math.sqrt(noise_power))[:, None]
        aligned = align(shifts)
        if np.mean((before != shifts).any(axis=1)) < 0.05:
            break
    # A frame of another contrast matches best somewhere too, but nowhere well.
    scene, weights = (
        (count * aligned.mean(axis=0) - aligned) / (count - 1),
        band**2 * (y**2 + x**2).astype(np.float32),
    )
    shared, ours, theirs = (
        np.sum((a * b.conj()).real * weights, axis=(1, 2, 3))
        for a, b in ((aligned, scene), (aligned, aligned), (scene, scene))
    )
    noise = noise_power * weights.sum() * np.sum(taper**2) * aligned.shape[1]
    alike = shared > _ALIKE * np.sqrt(
        np.maximum(ours - noise, 0) * np.maximum(theirs - noise / count, 0)
    )
    return np.asarray(shifts * alike[:, None])


def shifted(frames: Iterable[Floats], shifts: Indices) -> list[Floats]:
    """The frames rolled round their edges, so that shifting back restores every pixel."""
    return [
        np.roll(frame, step, (-2, -1)) for frame, step in zip(frames, shifts.tolist(), strict=True)
    ]
