"""The visible part of the current slice, denoised as the settings change."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer

from ..image.arrays import Array
from ..image.windows import Window
from ..pipeline import Recipe
from ..plugin.layers import adopt
from ..plugin.regions import to_world
from ..report.sentences import readout_summary
from .background import Background
from .common import visible_window
from .request import Fits, Request

PREVIEW = "sure_preview"  # marks the layer in its metadata
_FOLLOWED = ("colormap", "contrast_limits", "gamma")


class Preview:
    def __init__(
        self,
        viewer: Viewer,
        fits: Fits,
        request: Callable[[], Request],
        shown: Callable[[Recipe | None, str], None],
        deleted: Callable[[], None],
    ) -> None:
        """`deleted` is called if the user deletes the preview's layer."""
        self._deleted = deleted
        self._viewer, self._fits, self._request, self._shown = viewer, fits, request, shown
        self._asked: tuple[object, ...] | None = None
        self.layer: Image | None = None
        self.background = Background()
        # Looking now and then catches every pan, zoom, slider and setting, and merges bursts.
        self._timer = QTimer(interval=30, timeout=self._update)

    def enable(self, on: bool) -> None:
        if on:
            self._timer.start()
        else:
            self.stop()
            self._remove_layer()

    def stop(self) -> None:
        with suppress(RuntimeError):  # Qt has gone before Python
            self._timer.stop()
        self.background.stop()
        self._asked = None

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _update(self) -> None:
        if self.layer is not None and self.layer not in self._viewer.layers:
            self._deleted()
            return
        try:
            self._follow(self._request())
        except (TypeError, ValueError) as error:
            self.background.stop()
            self._remove_layer()
            self._asked = None
            self._shown(None, f"No preview. {error}")

    def _follow(self, request: Request) -> None:
        if request.settings.method == "auto" and not request.settings.recipe_path:
            request = request.trying("auto", effort="fast")
        window = visible_window(self._viewer, request.layer, request.source)
        if self.layer is not None and self.layer.metadata[PREVIEW] is not request.layer:
            self._remove_layer()
        for name in _FOLLOWED if self.layer is not None else ():
            if getattr(self.layer, name) != getattr(request.layer, name):
                setattr(self.layer, name, getattr(request.layer, name))
        asked = request, window, self._fits.version, to_world(request.layer).tobytes()
        if asked != self._asked:
            masked, self._asked = request.with_mask(), asked
            self._fits.watch(request.layer, request.region, request.shown)
            self.background.start(
                "preview",
                lambda _: self._fits.window(masked, window)[:3],
                lambda answer: self._show(request, window, *answer),
            )

    def _show(
        self, request: Request, window: Window, recipe: Recipe, pixels: Array, table: pd.DataFrame
    ) -> None:
        source, affine = request.layer, to_world(request.layer)
        if source not in self._viewer.layers:
            return
        affine[:-1, -1] += affine[:-1, :-1] @ np.array(
            [span.start for span in window[: source.ndim]]
        )
        if self.layer is not None:
            self.layer.data, self.layer.affine = pixels, affine
        else:
            selected = list(self._viewer.layers.selection)
            self.layer = Image(
                pixels, name="SURE preview", rgb=source.rgb, affine=affine, units=source.units,
                axis_labels=source.axis_labels, metadata={PREVIEW: source},
                **{name: getattr(source, name) for name in _FOLLOWED},
            )  # fmt: skip
            self.layer.bounding_box.update(
                {"visible": True, "points": False, "line_color": "orange"}
            )
            adopt(source, self.layer)
            self._viewer.add_layer(self.layer)
            self._viewer.layers.selection = selected
        self.layer.metadata["sure"] = table
        is_quick = request.settings.method == "auto" and not request.settings.recipe_path
        self._shown(recipe, f"Preview{' at fast effort' * is_quick}: {readout_summary(table)}")
