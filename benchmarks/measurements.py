"""What denoising does to the things that people measure. Intensities are in photons."""

import itertools

import numpy as np
from common import publish
from scipy import ndimage
from scipy.optimize import curve_fit

import napari_sure as sure
from napari_sure.plugin.scenes import mri_volume

RNG, BACKGROUND, WIDTH, CELL = np.random.default_rng(0), 10, 1.3, 32
Y, X = np.indices((CELL, CELL)) - CELL // 2
NEAR = np.hypot(Y, X) <= 4 * WIDTH


def photographed(photons):
    return RNG.poisson(photons) + RNG.normal(0, 1, photons.shape)


def spot(_, total, width=WIDTH):
    return (total * np.exp(-(Y**2 + X**2) / (2 * width**2)) / (2 * np.pi * width**2)).ravel()


def mean_cell(image):
    return image.reshape(-1, 8, CELL, 8, CELL).mean(axis=(0, 1, 3)) - BACKGROUND


def spots():
    rows = []
    for total in (60, 120, 500, 2000):
        true = spot(None, total).reshape(CELL, CELL)
        scene = BACKGROUND + np.tile(true, (8, 8))
        for way, count, over in ("one frame", 1, "YX"), ("16 frames", 16, "TYX"):
            given = photographed(np.stack([scene] * count))
            cell = mean_cell(sure.denoise(given, axes="TYX", over=over).image)
            width = curve_fit(spot, None, cell.ravel(), (total, WIDTH))[0][1]
            shares = (
                cell[NEAR].sum() / mean_cell(given)[NEAR].sum(),
                cell.max() / true.max(),
                width / WIDTH,
            )
            rows.append([total, way, *(f"{x:.0%}" if x < 3 else "lost" for x in shares)])
    publish("spots", ["photons", "from", "sum", "peak", "width"], rows)


def transients():
    rows, body = [], np.tile(np.hypot(Y, X) < 5, (4, 4))
    for name, course in (
        ("one frame", np.arange(64) == 30),
        ("decaying", 0.8 ** (np.arange(64) - 30.0) * (np.arange(64) >= 30)),
    ):
        for size in (5, 13, 40):
            height = size * np.sqrt(BACKGROUND / (body.sum() / 16))
            movie = photographed(BACKGROUND + height * course[:, None, None] * body)
            movie = np.concatenate(
                [np.roll(part, n, 0) for n, part in enumerate(np.split(movie, 4, 1))], 1
            )
            parts = np.split(sure.denoise(movie, axes="TYX", over="TYX").image, 4, 1)
            image = np.concatenate([np.roll(part, -n, 0) for n, part in enumerate(parts)], 1)
            trace = (image[:, body].mean(axis=1) - BACKGROUND) / height
            rows.append([name, size, f"{trace[30]:.0%}", f"{trace[29]:.0%}", trace.argmax() - 30])
    publish(
        "transients",
        ["transient", "standard errors high", "height kept", "in the frame before", "peak late by"],
        rows,
    )


def leaks():
    rows, body = [], np.tile(np.hypot(Y, X) < 5, (4, 4))
    dyes = np.abs(ndimage.gaussian_filter(RNG.normal(size=(3, *body.shape)), (0, 3, 3))) * 100
    scene = 1 + np.tensordot(np.exp(-(((np.arange(32)[:, None] - [8, 15, 23]) / 5) ** 2)), dyes, 1)
    for height in (4, 15, 60):
        plain = photographed(scene)  # the same noise without the structure, to see it alone
        stained = plain + RNG.poisson(height * body * (np.arange(32) == 15)[:, None, None])
        before, after = (sure.denoise(a, axes="CYX", over="CYX").image for a in (plain, stained))
        rise = (after - before)[:, body].mean(axis=1) / height
        rows.append([height, f"{rise[15]:.0%}", f"{np.abs(np.delete(rise, 15)).max():.1%}"])
    publish("leaks", ["photons per pixel", "height kept", "largest leak"], rows)


def false_spots():
    rows, least = [], spot(None, 60).max() / 2
    for way, shape, over in (
        ("one frame", (4, 512, 512), "YX"),
        ("64 frames", (64, 128, 128), "TYX"),
    ):
        given = photographed(np.full(shape, BACKGROUND))
        images = (
            ndimage.gaussian_filter(given, (0, 1, 1)),
            sure.denoise(given, axes="TYX", over=over).image,
        )
        peaks = (
            (a == ndimage.maximum_filter(a, (1, 5, 5))) & (a > BACKGROUND + least) for a in images
        )
        rows.append([way, *(f"{each.sum() / given.size * 1e6:.0f}" for each in peaks)])
    publish("false-spots", ["from", "after a blur of one pixel", "after `auto`"], rows)


def fringes():
    """Nine raw frames of structured illumination: three angles, each with three phases."""
    fibres, (y, x) = np.zeros((256, 256)), np.indices((256, 256))
    for angle, offset in RNG.uniform((0, -120), (np.pi, 120), (12, 2)):
        across = (y - 128) * np.cos(angle) + (x - 128) * np.sin(angle) - offset
        fibres += np.exp(-(across**2) / (2 * WIDTH**2))
    waves = [
        np.cos(2 * np.pi * ((y * np.cos(a) + x * np.sin(a)) / 4 + phase / 3))
        for a, phase in itertools.product(np.radians([10, 70, 130]), range(3))
    ]
    rows = []
    for peak in (10, 30, 100):
        modulation = 0.2 * peak * fibres * waves
        given = photographed(BACKGROUND + peak * fibres + modulation)
        images = (sure.denoise(given, axes="TYX", over=over).image for over in ("YX", "TYX"))
        kept = (
            np.sum((each - each.mean(0)) * modulation) / np.sum(modulation**2) for each in images
        )
        rows.append([peak, *(f"{each:.0%}" for each in kept)])
    publish("fringes", ["photons in a fibre", "fringes kept: `YX`", "`TYX`"], rows)


def activations():
    """A made-up head whose tissue stands 50 σ high, with blocks of ten volumes off and ten on."""
    head, rows = mri_volume()[0][10:14, ::2, ::2], []
    z, y, x = np.indices(head.shape)
    active = (np.hypot(y % 20 - 10, x % 20 - 12) < 2.5) & (head > 500) & (z > 0) & (z < 3)
    is_on = np.arange(60) // 10 % 2 == 1
    for share in (0.005, 0.01, 0.03):
        run = head * (1 + share * is_on[:, None, None, None] * active)
        given = np.hypot(RNG.normal(run, 11), RNG.normal(0, 11, run.shape))
        images = given, sure.denoise(given, axes="TZYX", over="auto").image
        before, after = (np.mean((a[is_on].mean(0) - a[~is_on].mean(0))[active]) for a in images)
        rows.append([f"{share:.1%}", f"{after / before:.0%}"])
    publish("activations", ["activation", "height kept"], rows)


if __name__ == "__main__":
    for table in (spots, transients, leaks, false_spots, fringes, activations):
        table()
