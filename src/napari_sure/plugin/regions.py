"""A layer of labels, shapes or points on the pixels of an image layer, wherever each lies."""

from functools import partial

import numpy as np
from napari.layers import Image, Labels, Layer, Points, Shapes
from skimage.draw import disk

from ..image.arrays import Array, Doubles, Lazy, Sliceable, in_memory
from ..image.windows import Window
from .sources import full_data


def to_world(layer: Layer) -> Doubles:
    """The affine matrix from a layer's pixels."""
    origin, matrix = np.array(layer.data_to_world((0,) * layer.ndim)), np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = np.transpose(
        [layer.data_to_world(step) - origin for step in np.eye(layer.ndim)]
    )
    matrix[:-1, -1] = origin
    return matrix


def pixels_for(other: Layer, layer: Image) -> Sliceable:
    """What another layer says of an image: a region as booleans, or a second shot as it is."""
    return full_data(other) if isinstance(other, Image) else mask_of(other, layer)


def mask_of(region: Layer, layer: Image) -> Sliceable:
    """For the last dimensions of the layer. Later drawing does not change it."""
    labels = labels_of(region, layer)
    if not isinstance(labels, np.ndarray):
        return Lazy(labels.shape, np.dtype(bool), partial(in_memory, labels), parts=(labels,))
    if not labels.any():
        raise ValueError(f"The region {region.name!r} covers none of the image. Draw in it first.")
    return labels.astype(bool)


def labels_of(region: Layer, layer: Image) -> Sliceable:
    """For the last dimensions of the layer. Shapes and points count from one."""
    ndim = min(region.ndim, layer.ndim)
    if isinstance(region, Labels) and region.ndim > ndim:
        raise ValueError(
            f"The region {region.name!r} has {region.ndim} dimensions, and the image only {ndim}."
        )
    shape = full_data(layer).shape[: layer.ndim][-ndim:]
    ours, theirs = (to_world(each)[-ndim - 1 :, -ndim - 1 :] for each in (layer, region))
    if not isinstance(region, Labels):
        return _filled(region, np.linalg.solve(ours, theirs), shape)
    labels, matrix = full_data(region), np.linalg.solve(theirs, ours)
    labels = labels.copy() if isinstance(labels, np.ndarray) else labels
    if labels.shape == shape and np.allclose(matrix, np.eye(ndim + 1), atol=1e-6):
        return labels
    return Lazy(shape, labels.dtype, partial(_resampled, labels, matrix))


def _filled(region: Shapes | Points, to_image: Array, shape: tuple[int, ...]) -> Array:
    """Those that all lie on one slice stand for every slice."""
    ndim = len(shape)
    outlines = [
        np.atleast_2d(a)[:, -ndim:] @ to_image[:-1, :-1].T + to_image[:-1, -1] for a in region.data
    ]
    if not outlines:
        return np.zeros(shape[-2:], np.uint8)
    slices = np.rint(np.concatenate(outlines)[:, :-2]).astype(int)
    varies = np.ptp(slices, axis=0) > 0
    labels = np.zeros(
        (*np.where(varies, shape[:-2], 1).astype(int), *shape[-2:]),
        np.min_scalar_type(len(outlines)),
    )
    for n, outline in enumerate(outlines):
        if np.ptp(np.rint(outline[:, :-2]), axis=0).any():
            raise ValueError(f"The shapes in {region.name!r} must each lie within one slice.")
        place = np.rint(outline[0, :-2]).astype(int) * varies
        if not all(0 <= index < size for index, size in zip(place, labels.shape, strict=False)):
            continue
        if isinstance(region, Points):
            radius = max(region.size[n] * np.linalg.norm(to_image[:-1, -2]) / 2, 0.71)
            inside = disk(tuple(outline[0, -2:]), radius, shape=shape[-2:])
        else:
            inside = Shapes([outline[:, -2:]], shape_type=region.shape_type[n]).to_masks(
                shape[-2:]
            )[0]
        labels[tuple(place)][inside] = n + 1
    return labels


def _resampled(labels: Sliceable, matrix: Array, window: Window) -> Array:
    """Labels on another grid, at the nearest pixel. `matrix` leads from the image's to theirs."""
    grid = np.ogrid[window]
    rows = matrix[:-1]
    places = [
        np.rint(sum(w * g for w, g in zip(row, grid, strict=False) if w) + row[-1]).astype(int)
        for row in rows
    ]
    kept = [np.clip(each, 0, n - 1) for each, n in zip(places, labels.shape, strict=True)]
    box = np.asarray(labels[tuple(slice(each.min(), each.max() + 1) for each in kept)])
    values = box[tuple(each - each.min() for each in kept)]
    for each, inside in zip(places, kept, strict=True):
        values *= each == inside
    return values
