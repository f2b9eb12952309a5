"""Putting back what the input shows, with each blur as a matrix. Arrays are (frame, z, y, x)."""

from functools import reduce

import numpy as np
from scipy import fft, ndimage


def ramp(values):
    return np.clip(values, 0, 1)


def matrix(length, width):
    if not width:
        return np.eye(length)
    return ndimage.gaussian_filter1d(np.eye(length), width, 0, radius=round(2.5 * width))


def blur(frames, widths):
    return np.einsum(
        "at,bz,cy,dx,tzyx->abcd", *map(matrix, frames.shape, widths), frames, optimize=True
    )


def noise(shape, widths):
    lengths = (np.linalg.norm(each, axis=1) for each in map(matrix, shape, widths))
    return reduce(np.multiply.outer, lengths)


def put_back(lacking, residual, gate, widths, floor):
    lack = blur(residual, widths)
    return lacking + np.maximum(gate, floor) * (2 * lack - blur(lack, widths) - lacking)


def scale(width, depth, thickness):
    """`depth` is the distance between slices, or None if they are not mixed."""
    return 0, min(width, thickness) / depth if depth else 0, width, width


def tested(frames, widths):
    return blur(frames, widths) / noise(frames.shape, widths)


def contrast(frames, centre):
    surround = (*centre[:2], 2.5 * centre[2], 2.5 * centre[3])
    impulse = np.pad(np.ones((1, 1, 1, 1)), [(0, 0), (4, 4), (32, 32), (32, 32)])
    narrow, wide = blur(impulse, centre), blur(impulse, surround)
    share = np.linalg.norm(narrow - wide) / np.linalg.norm(narrow)
    return (blur(frames, centre) - blur(frames, surround)) / (share * noise(frames.shape, centre))


def james_stein(energy, samples, least):
    return np.maximum(1 - (1 + least * np.sqrt(2 / samples)) / np.maximum(energy, 1e-9), 0)


def harmed(residual, widths, least, **_):
    width = np.sqrt(2) * widths[0]
    samples = noise(residual.shape, (0, 0, width, width)) ** -2
    return james_stein(blur(residual**2, (0, 0, width, width)), samples, least)


def shown(noisy, residual, depth, widths, thickness, least, excess, floor, **_):
    lacking = np.zeros(noisy.shape)
    for space in (scale(width, depth, thickness) for width in widths):
        proven = ramp(np.abs(contrast(noisy, space)) - least)
        energy = blur(proven * tested(residual, space) ** 2, space)
        lacking = put_back(lacking, residual, ramp(energy / excess - 1), space, floor)
    return lacking


def in_images(noisy, residual, depth, **stage):
    lacking = shown(noisy, residual, depth, **stage)
    return lacking + harmed(residual, **stage) * (residual - lacking)


def fast(frames, count):
    return np.mean(fft.dct(frames, axis=0, norm="ortho")[count:] ** 2, 0)[None]


def as_motion(residual, estimate, width):
    slopes, window = np.stack(np.gradient(estimate, axis=(2, 3))), (0, 0, width, width)
    gram = np.array([[blur(one * other, window) for one in slopes] for other in slopes])
    gram = np.moveaxis(gram, (0, 1), (-2, -1)) + 0.02 * np.eye(2)
    seen = np.stack([blur(each * residual, window) for each in slopes], -1)
    return np.einsum("a...,...a", slopes, np.linalg.solve(gram, seen[..., None])[..., 0])


def flash_energy(shown, lacked, lasting, least):
    time = (lasting, 0, 0, 0)
    brief = ramp(np.abs(shown) - least) * lacked**2
    longer = ramp(np.abs(tested(shown, time)) - least) * tested(lacked, time) ** 2
    return np.maximum(brief / 2, blur(longer, time) / 1.5)


def moved(noisy, residual, depth, count, moving, thickness, lasting, least, **stage):
    estimate, free = noisy - residual, len(noisy) - count
    noisy, residual = (each - each.mean(0) for each in (noisy, residual))
    lacking, lags = np.zeros(noisy.shape), 0
    scales = [scale(width, depth, thickness) for width in moving]
    for space in scales:
        own = (tested if space == scales[0] else contrast)(noisy, space)
        energy = blur(flash_energy(own, tested(residual, space), lasting, least), space)
        change, kept = (fast(tested(each, space), count) for each in (noisy, noisy - residual))
        spread = 2 / (9 * free)
        proven = ramp((np.cbrt(change) - (1 - spread)) / np.sqrt(spread) - least)
        near = ramp(10 * blur(proven, space))
        allowed = np.maximum(
            stage["loss"] * np.sqrt(2 / free) * blur(near, space),
            stage["tolerance"] * blur(near * (change - 1), space),
        )
        loss = np.abs(blur(near * (change - 1 - kept), space)) / (allowed + 0.04)
        lags = np.maximum(lags, ramp(4 * loss - 1))
        changing = lags if space == scales[0] else ramp(loss - 1)
        gate = ramp(1.5 * blur(np.maximum(ramp(energy / stage["excess"] - 1), changing), space))
        lacking = put_back(lacking, residual, gate, space, stage["floor"])
    steps = as_motion(residual - lacking, estimate, moving[0])
    return lacking + ramp(1.5 * blur(lags, scales[0])) * steps


def in_series(noisy, residual, depth, **stage):
    count = min(stage["cosines"], 1 + len(noisy) // 4)
    slow = (fft.dct(each, axis=0, norm="ortho")[:count] for each in (noisy, residual))
    still = fft.idct(shown(*slow, depth, **stage), n=len(noisy), axis=0, norm="ortho")
    changes = moved(noisy, residual - still, depth, count, **stage)
    left = residual - still - changes
    cover = np.minimum(4 * fast(noisy - residual, count), stage["grain"] ** 2)
    gates = (
        np.sqrt(np.maximum(cover - np.mean(changes**2, 0), 0)),
        james_stein(np.mean(left**2, 0), len(noisy) - count, stage["least"]),
        harmed(left, **stage),
    )
    return still + changes + reduce(np.maximum, gates) * left
