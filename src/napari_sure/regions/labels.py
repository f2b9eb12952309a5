"""Labels that lie on an image, and the boxes that hold them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..image.aligned import AlignedArray
from ..image.arrays import Array, Mask
from ..image.axes import names_its_axes, unchecked_source
from ..image.source import Source
from ..image.windows import Window

_GAP = 64  # pixels with no label, which are not worth reading


@dataclass(frozen=True)
class LabelImage:
    array: AlignedArray
    apart: tuple[int, ...]  # the image's dimensions along which each index gets rows of its own

    @classmethod
    def checked(cls, labels: object, image: Source) -> Self:
        own = unchecked_source(labels, "labels")
        both = (
            f"labels has shape {own.shape} and dtype {own.dtype}, and the image has shape "
            f"{image.shape} ({image.axes})."
        )
        # Many tools save their labels as floats.
        if own.dtype.kind not in ("buif" if isinstance(labels, Source) else "bui"):
            raise TypeError(f"{both} Labels must be integers.")
        for array in _alignments(labels, own, image):
            lengths = dict(zip(array.dims, own.shape, strict=True))
            if all(lengths.get(image.axes.index(axis)) == image.length(axis) for axis in "YX"):
                pooled = {d for d, n in lengths.items() if n > 1 and image.axes[d] in "ZQ"}
                apart = (d for d, axis in enumerate(image.axes) if axis not in "YX")
                return cls(array, tuple(dim for dim in apart if dim not in pooled))
        raise ValueError(f"{both} Labels must cover a plane of it, a volume, or all of it.")

    def __getitem__(self, window: Window) -> Array:
        part = self.array[window]
        if part.dtype.kind == "f" and not np.array_equal(part, np.rint(part)):
            raise ValueError("labels holds fractions or NaN. Labels must be whole numbers.")
        return part if part.dtype.kind in "ui" else part.astype(np.int64)


def _alignments(labels: object, own: Source, image: Source) -> Iterator[AlignedArray]:
    """Labels seldom have channels, so bare ones are first laid on the other axes."""
    is_bare = not names_its_axes(labels) or ("Q" in own.axes and own.about.affine is None)
    for lacking in ("CS", "CSZ", "CST") if is_bare else ():
        dims = [dim for dim, axis in enumerate(image.axes) if axis not in lacking]
        for order in (dims[-len(own.shape) :], [d for d in dims if image.axes[d] in "ZYX"]):
            if own.shape == tuple(image.shape[dim] for dim in order):
                yield AlignedArray(own.store, tuple(order))
    try:
        yield AlignedArray.checked(labels, image, "labels")
    except ValueError:
        return


def boxes_of(labelled: Mask, window: Window, plane: tuple[int, int]) -> Iterator[Window]:
    """Boxes in `window` that hold all of `labelled` and little else. They do not overlap."""
    box = list(window)
    for dim in range(labelled.ndim):
        used = np.flatnonzero(labelled.any(axis=tuple(d for d in range(labelled.ndim) if d != dim)))
        if not len(used):
            return
        if labelled.shape[dim] == 1:  # it holds all along this axis
            continue
        start, gaps = window[dim].start, np.diff(used)
        if dim in plane and gaps.max(initial=0) > _GAP:
            cut = int(used[gaps.argmax()]) + 1
            spans = slice(start, start + cut), slice(start + cut, window[dim].stop)
            for part, span in zip(np.split(labelled, [cut], dim), spans, strict=True):
                yield from boxes_of(part, (*window[:dim], span, *window[dim + 1 :]), plane)
            return
        box[dim] = slice(start + int(used[0]), start + int(used[-1]) + 1)
    yield tuple(box)
