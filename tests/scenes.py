"""Clean images, and noise to put on them."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

SIGMA = 10.0


def scene(shape, seed=0):
    """Soft shading with blobs on it that have sharp edges, between about 50 and 200."""
    rng = np.random.default_rng(seed)
    widths = [*[3] * (len(shape) - 2), 6, 6]
    blobs, shading = (ndimage.gaussian_filter(rng.normal(size=shape), widths) for _ in range(2))
    edges = ndimage.gaussian_filter(1.0 * (blobs > 0.3 * blobs.std()), 0.6)
    return 90 + 70 * edges + 40 * np.tanh(0.3 * shading / shading.std())


def noisy(clean, sigma=SIGMA, seed=1):
    return clean + sigma * np.random.default_rng(seed).normal(size=clean.shape)


def shot(photons, gain=3.0, offset=100.0, read_noise=2.0, seed=1):
    """The clean image in grey levels, and a camera's picture of it."""
    rng = np.random.default_rng(seed)
    picture = gain * rng.poisson(photons) + rng.normal(offset, read_noise, photons.shape)
    return gain * photons + offset, picture


def grain(shape, width=0.8, seed=1):
    """Unit noise that neighbours within a slice share."""
    white = np.random.default_rng(seed).normal(size=shape)
    energy = np.sum(ndimage.gaussian_filter(np.pad([1.0], 20), width) ** 2)
    return ndimage.gaussian_filter(white, width, mode="wrap", axes=(-2, -1)) / energy


def mse(image, clean, axis=None):
    return np.mean((np.asarray(image, float) - clean) ** 2, axis=axis)


def decibels(above, below):
    return 10 * np.log10(np.asarray(above) / below)


def gain(image, given, clean):
    return decibels(mse(given, clean), mse(image, clean))


def spots(side, count, width, seed=0):
    """Spots of height one on an empty field."""
    points = np.zeros((side, side))
    points[tuple(np.random.default_rng(seed).integers(6, side - 6, (2, count)))] = 1
    return ndimage.gaussian_filter(points, width) * 2 * np.pi * width**2


def tissue(side, cell, seed=0):
    """Membranes from 0 to 1, with no empty place between them."""
    rng = np.random.default_rng(seed)
    centres = KDTree(rng.uniform(0, side, (side**2 // cell**2, 2)))
    distances = centres.query(np.argwhere(np.ones((side, side))), 2)[0]
    return ndimage.gaussian_filter(1.0 * (np.diff(distances) < 1.3).reshape(side, side), 1.0)


def profile(shape, width=0.7, seed=2):
    """Smooth random values of unit variance."""
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return values / values.std()


def stripes(shape, degrees, length=None, seed=2):
    """Of unit variance, at an angle from the rows. With a `length`, they begin and end."""
    (y, x), angle, side = np.indices(shape), np.radians(degrees), 2 * max(shape)
    places = y * np.cos(angle) - x * np.sin(angle), y * np.sin(angle) + x * np.cos(angle)
    field = profile((side, side), (0.7, length), seed) if length else profile((side, 1), seed=seed)
    return ndimage.map_coordinates(field, [each - each.min() for each in places], mode="nearest")


def rings(shape, centre):
    radius = np.hypot(*(np.indices(shape).T - centre).T)
    return np.interp(2 * radius, np.arange(4 * max(shape)), profile(4 * max(shape), 1.5))


def ripple(shape, frequency, phase=1.0):
    return np.cos(2 * np.pi * np.tensordot(frequency, np.indices(shape), 1) + phase)
