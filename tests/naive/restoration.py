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


def in_images(noisy, residual, depth, widths, least, excess, floor, **_):
    lacking = np.zeros(noisy.shape)
    for width in widths:
        centre, surround = (0, depth, width, width), (0, depth, 2.5 * width, 2.5 * width)
        impulse = np.pad(np.ones((1, 1, 1, 1)), [(0, 0), (4, 4), (32, 32), (32, 32)])
        narrow, wide = blur(impulse, centre), blur(impulse, surround)
        sigma, share = (
            noise(noisy.shape, centre),
            np.linalg.norm(narrow - wide) / np.linalg.norm(narrow),
        )
        proven = ramp(np.abs(blur(noisy, centre) - blur(noisy, surround)) / (share * sigma) - least)
        energy = blur(proven * (blur(residual, centre) / sigma) ** 2, centre)
        lacking = put_back(lacking, residual, ramp(energy / excess - 1), centre, floor)
    return lacking


def in_series(noisy, residual, depth, **stage):
    count = min(stage["cosines"], 1 + len(noisy) // 4)
    slow = (fft.dct(each, axis=0, norm="ortho")[:count] for each in (noisy, residual))
    still = fft.idct(in_images(*slow, depth, **stage), n=len(noisy), axis=0, norm="ortho")
    noisy, residual = (each - each.mean(0) for each in (noisy, residual - still))
    lacking, time = np.zeros(noisy.shape), (stage["lasting"], 0, 0, 0)
    for width in stage["widths"]:
        space = 0, depth, width, width

        def tested(frames, widths):
            return blur(frames, widths) / noise(frames.shape, widths)

        brief, longer = (
            ramp(np.abs(tested(noisy, each)) - stage["least"]) * tested(residual, each) ** 2
            for each in (space, (time[0], *space[1:]))
        )
        energy = blur(np.maximum(brief / 2, blur(longer, time) / 1.5), space)
        shown, kept = (
            np.mean(fft.dct(tested(each, space), axis=0, norm="ortho")[count:] ** 2, 0)[None]
            for each in (noisy, noisy - residual)
        )
        spread = 2 / (9 * (len(noisy) - count))
        proven = ramp((np.cbrt(shown) - (1 - spread)) / np.sqrt(spread) - stage["least"])
        allowed = stage["loss"] * 3 * np.sqrt(spread) * blur(proven, space) + 0.01
        changing = ramp(blur(proven * (shown - 1 - kept), space) / allowed - 1)
        gate = np.maximum(ramp(energy / stage["excess"] - 1), changing)
        lacking = put_back(lacking, residual, gate, space, stage["floor"])
    return still + lacking
