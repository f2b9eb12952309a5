"""A divider that the user drags across the image, with the raw data on its left."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image

from ..plugin.channels import lazily
from ..plugin.layers import LOOK, adopt, overlaying
from .preview import PREVIEW

_GRIP = 12  # screen pixels to either side


class Swipe:
    """A cut copy of each source lies over the results, so napari slices it as any other layer."""

    def __init__(self, viewer: Viewer, pairs: Sequence[tuple[Image, Image]]) -> None:
        self._viewer, self._pairs = viewer, pairs
        source = pairs[0][0]
        self._dim = viewer.dims.displayed[-1] - viewer.dims.ndim + source.ndim
        self._width = int(source.level_shapes[0][self._dim])
        middle = np.array(viewer.dims.point)
        middle[list(viewer.dims.displayed)] = viewer.scene.camera.center[-viewer.dims.ndisplay :]
        self.column, selected = self._column_at(middle), list(viewer.layers.selection)
        self.layers = [self._copy(*pair, n == 0) for n, pair in enumerate(pairs)]
        self.layers[0].bounding_box.update(
            {"visible": True, "points": False, "line_color": "orange"}
        )
        for (_, result), layer in zip(pairs, self.layers, strict=True):
            result.visible = True
            viewer.add_layer(layer)
            for name in ("contrast_limits", "gamma", "colormap"):
                getattr(result.events, name).connect(self._follow)
        viewer.layers.selection = selected
        viewer.mouse_drag_callbacks.append(self._drag)

    def end(self) -> None:
        self._viewer.mouse_drag_callbacks.remove(self._drag)
        for (_, result), layer in zip(self._pairs, self.layers, strict=True):
            result.events.disconnect(self._follow)
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def move_to(self, column: int) -> None:
        if column != self.column:
            self.column = column
            for (source, _), layer in zip(self._pairs, self.layers, strict=True):
                layer.data = self._cut(source)

    def _copy(self, source: Image, result: Image, is_lowest: bool) -> Image:
        look = {name: getattr(result, name) for name in LOOK}
        look |= {"blending": "translucent_no_depth" if is_lowest else "additive", "opacity": 1}
        layer = overlaying(
            source, self._cut(source), multiscale=source.multiscale, name=f"{source.name} (left)",
            metadata={PREVIEW: source}, **look,
        )  # fmt: skip
        adopt(result, layer)
        return layer

    def _cut(self, source: Image) -> Any:
        def left(level: Any) -> Any:
            stop = max(round(self.column * level.shape[self._dim] / self._width), 1)
            return lazily(level)[(slice(None),) * self._dim + (slice(stop),)]

        return list(map(left, source.data)) if source.multiscale else left(source.data)

    def _column_at(self, world: Any) -> int:
        return int(
            np.clip(round(self._pairs[0][0].world_to_data(world)[self._dim] + 0.5), 1, self._width)
        )

    def _follow(self) -> None:
        for (_, result), layer in zip(self._pairs, self.layers, strict=True):
            for name in ("contrast_limits", "gamma", "colormap"):
                setattr(layer, name, getattr(result, name))

    def _drag(self, viewer: Viewer, event: Any) -> Iterator[None]:
        """Anywhere else, dragging pans as ever."""
        camera, step = viewer.scene.camera, abs(self._pairs[0][0].scale[self._dim])
        if abs(self._column_at(event.position) - self.column) > max(
            _GRIP / (camera.zoom * step), 1
        ):
            return
        pans, camera.mouse_pan = camera.mouse_pan, False
        yield
        while event.type == "mouse_move":
            self.move_to(self._column_at(event.position))
            yield
        camera.mouse_pan = pans
