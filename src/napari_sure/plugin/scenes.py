"""Sample images, made on the spot. Each comes as the clean scene and a noisy shot of it."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..image.arrays import Array

STACK_SPACING = (0.4, 0.2, 0.2)  # micrometres
_GAIN, _OFFSET, _READ_NOISE = 4.0, 100.0, 3.0
FLAWS = ("row offsets", "column gains", "shadows", "rings", "ripple", "scars")
Pair = tuple[NDArray[np.float32], NDArray[np.uint16]]


def _photographed(photons: Array, rng: np.random.Generator) -> Pair:
    shot = _GAIN * rng.poisson(photons) + rng.normal(_OFFSET, _READ_NOISE, photons.shape)
    return (_GAIN * photons + _OFFSET).astype(np.float32), np.rint(shot).astype(np.uint16)


def _cells(shape: tuple[int, int, int], rng: np.random.Generator) -> Array:
    """Nuclei with grainy chromatin, and filaments between them, as a lens would blur them."""
    z, y, x = np.ogrid[: shape[0], : shape[1], : shape[2]]
    grain = ndimage.gaussian_filter(rng.normal(size=shape), (1, 2, 2))
    grain /= grain.std()
    scene = np.zeros(shape)
    for row, column in np.ndindex(shape[1] // 64, shape[2] // 64):
        cz = rng.uniform(0.25, 0.75) * (shape[0] - 1)
        cy, cx = 64 * np.array([row, column]) + rng.uniform(22, 42, 2)
        ry, rx = rng.uniform(14, 24, 2)
        inside = ((z - cz) / 9) ** 2 + ((y - cy) / ry) ** 2 + ((x - cx) / rx) ** 2 < 1
        scene[inside] = rng.uniform(0.5, 1) * (1 + 0.3 * grain[inside])
    for _ in range(shape[0] * shape[1] // 150 + 8):
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.03, 400))
        steps = 0.5 * np.array(
            [np.full(400, rng.normal(0, 0.02)), np.sin(heading), np.cos(heading)]
        )
        path = (rng.uniform(0, shape)[:, None] + np.cumsum(steps, axis=1)).astype(int)
        scene[tuple(path[:, ((path.T >= 0) & (shape > path.T)).all(axis=1)])] += 2.5
    return np.asarray(np.maximum(ndimage.gaussian_filter(scene, (0.8, 1.1, 1.1)), 0))


def fluorescence_stack() -> Pair:
    """A 24 x 256 x 256 stack with shot noise, whose signal fades with depth."""
    rng = np.random.default_rng(7)
    fading = np.exp(-np.arange(24) / 16)[:, None, None]
    return _photographed((2 + 40 * _cells((24, 256, 256), rng)) * fading, rng)


def fluorescence_image() -> Pair:
    """One dim 512 x 512 slice."""
    rng = np.random.default_rng(11)
    return _photographed(1.5 + 14 * _cells((1, 512, 512), rng)[0], rng)


def dim_movie() -> Pair:
    """40 frames of 192 x 192 with a few photons per pixel, in which each cell flashes."""
    rng = np.random.default_rng(5)
    spikes = (rng.random((40, 3, 3)) < 0.08).astype(float)
    calcium = sum(np.roll(spikes, lag, 0) * np.exp(-lag / 4) for lag in range(12))
    activity = ndimage.gaussian_filter(np.kron(calcium, np.ones((64, 64))), (0, 3, 3))
    return _photographed(0.5 + 3 * _cells((1, 192, 192), rng) * (1 + 1.5 * activity), rng)


def mri_volume() -> Pair:
    """A made-up head of 24 x 160 x 128 voxels, with scalp, skull, cortex and ventricles."""
    rng, shape = np.random.default_rng(2), (24, 160, 128)
    z, y, x = np.ogrid[-0.5:0.5:24j, -1.15:1.15:160j, -1.15:1.15:128j]
    folds = ndimage.gaussian_filter(rng.normal(size=shape), (2, 3.5, 3.5))
    radius, folds = np.sqrt(z**2 + y**2 + x**2), folds / folds.std()
    ventricles = (2.5 * z) ** 2 + (y / 0.35) ** 2 + ((abs(x) - 0.1 - y**2) / 0.07) ** 2 < 1
    layers = [
        (radius > 1, 0), (radius > 0.94, 520), (radius > 0.87, 60), (ventricles, 130),
        ((abs(folds) < 0.12) & (radius > 0.68), 130), (abs(folds) < 5 * radius - 2.9, 380),
    ]  # fmt: skip
    tissue = np.select([where for where, _ in layers], [value for _, value in layers], 560.0)
    head = ndimage.gaussian_filter(tissue, (0.4, 0.7, 0.7))
    shot = np.hypot(rng.normal(head, 45), rng.normal(0, 45, shape))
    return head.astype(np.float32), np.rint(shot).astype(np.uint16)


def flawed_image(flaw: str, side: int = 256, seed: int = 3) -> Pair:
    """One slice, whose shot has one of `FLAWS` beside its noise."""
    rng = np.random.default_rng(seed)
    photons, (y, x) = 30 + 150 * _cells((1, side, side), rng)[0], np.indices((side, side))

    def smooth(*widths: float) -> Array:
        values = ndimage.gaussian_filter(rng.normal(size=(2 * side,) * len(widths)), widths)
        return np.asarray(values / values.std())

    gain, added = np.ones_like(photons), np.zeros_like(photons)
    match flaw:
        case "row offsets":
            added = 8 * smooth(0.5)[y]
        case "column gains":
            gain = np.exp(0.12 * smooth(0.5)[x])
        case "shadows":
            gain = np.exp(0.2 * ndimage.map_coordinates(smooth(1.2, 80), [y + x / 4, x]))
        case "rings":
            radius = np.hypot(y - 0.48 * side, x - 0.53 * side)
            added = 8 * ndimage.map_coordinates(smooth(1.5), [2 * radius])
        case "ripple":
            added = 12 * np.cos(0.7 * y + 0.4 * x)
        case "scars":
            for row, column, length in rng.integers((0, 0, 8), (side, side, 60), (12, 3)):
                added[row, column : column + length] = 150
            added += ndimage.gaussian_filter(900.0 * (rng.random(y.shape) < 5e-4), 0.45)
            gain[:, side // 3] = 0
    shot = _photographed(photons * gain, rng)[1] + _GAIN * added
    return _photographed(photons, rng)[0], np.rint(shot.clip(0)).astype(np.uint16)
