"""A Labels or Shapes layer as a mask for an image layer, wherever each lies in the world."""

from functools import partial

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ..image.arrays import Array, Doubles, Lazy, Mask, Sliceable
from ..image.axes import unchecked_source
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
    if isinstance(other, Image):
        return full_data(other)
    mask = mask_of(other, layer)
    return mask if mask.dtype == bool else unchecked_source(mask).data != 0


def mask_of(region: Labels | Shapes, layer: Image) -> Sliceable:
    """For the last dimensions of the layer. Later drawing does not change it."""
    ndim = min(region.ndim, layer.ndim)
    if isinstance(region, Labels) and region.ndim > ndim:
        raise ValueError(
            f"The region {region.name!r} has {region.ndim} dimensions, and the image only {ndim}."
        )
    shape = full_data(layer).shape[: layer.ndim][-ndim:]
    ours, theirs = (to_world(each)[-ndim - 1 :, -ndim - 1 :] for each in (layer, region))
    if isinstance(region, Shapes):
        mask: Sliceable = _filled(region, np.linalg.solve(ours, theirs), shape)
    else:
        labels, matrix = full_data(region), np.linalg.solve(theirs, ours)
        labels = labels != 0 if isinstance(labels, np.ndarray) else labels
        is_aligned = labels.shape == shape and np.allclose(matrix, np.eye(ndim + 1), atol=1e-6)
        mask = (
            labels
            if is_aligned
            else Lazy(shape, np.dtype(bool), partial(_resampled, labels, matrix))
        )
    if isinstance(mask, np.ndarray) and not mask.any():
        raise ValueError(f"The region {region.name!r} covers none of the image. Draw in it first.")
    return mask


def _filled(shapes: Shapes, to_image: Array, shape: tuple[int, ...]) -> Array:
    """Shapes that all lie on one slice stand for every slice."""
    ndim = len(shape)
    outlines = [each[:, -ndim:] @ to_image[:-1, :-1].T + to_image[:-1, -1] for each in shapes.data]
    if not outlines:
        return np.zeros(shape[-2:], bool)
    slices = np.rint(np.concatenate(outlines)[:, :-2]).astype(int)
    varies = np.ptp(slices, axis=0) > 0
    mask = np.zeros((*np.where(varies, shape[:-2], 1).astype(int), *shape[-2:]), bool)
    for outline, kind in zip(outlines, shapes.shape_type, strict=True):
        if np.ptp(np.rint(outline[:, :-2]), axis=0).any():
            raise ValueError(f"The shapes in {shapes.name!r} must each lie within one slice.")
        place = np.rint(outline[0, :-2]).astype(int) * varies
        if all(0 <= index < n for index, n in zip(place, mask.shape, strict=False)):
            flat = Shapes([outline[:, -2:]], shape_type=kind)
            mask[tuple(place)] |= flat.to_masks(shape[-2:])[0]
    return mask


def _resampled(labels: Sliceable, matrix: Array, window: Window) -> Mask:
    """Labels on another grid, at the nearest pixel. `matrix` leads from the image's to theirs."""
    grid = np.ogrid[window]
    rows = matrix[:-1]
    places = [
        np.rint(sum(w * g for w, g in zip(row, grid, strict=False) if w) + row[-1]).astype(int)
        for row in rows
    ]
    kept = [np.clip(each, 0, n - 1) for each, n in zip(places, labels.shape, strict=True)]
    box = np.asarray(labels[tuple(slice(each.min(), each.max() + 1) for each in kept)])
    values = box[tuple(each - each.min() for each in kept)] != 0
    for each, inside in zip(places, kept, strict=True):
        values &= each == inside
    return values
