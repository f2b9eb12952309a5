"""The visible part of the current slice, denoised as the settings change."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Image
from qtpy.QtCore import QTimer

from ..image.windows import Window
from ..pipeline import Recipe
from ..report.inspection import denoise_window
from ..report.sentences import readout_summary
from .background import Background, Ticket
from .common import visible_window
from .request import Fits, Request

PREVIEW = "sure_preview"  # marks the layer in its metadata


class Preview:
    def __init__(
        self,
        viewer: Any,
        fits: Fits,
        request: Callable[[], Request],
        shown: Callable[[Recipe | None, str], None],
    ) -> None:
        self._viewer, self._fits, self._request, self._shown = viewer, fits, request, shown
        self._asked: tuple[Request, Window] | None = None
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
        self._timer.stop()
        self.background.stop()
        self._asked = None

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _update(self) -> None:
        try:
            request = self._request()
        except (TypeError, ValueError) as error:
            self.background.stop()
            self._remove_layer()
            self._asked = None
            self._shown(None, str(error))
            return
        if request.method == "auto":
            request = replace(request, parameters=(("effort", "fast"),))
        window = visible_window(self._viewer, request.layer, request.source)
        if (request, window) == self._asked:
            return
        self._asked = request, window

        def work(ticket: Ticket) -> tuple[Recipe, Any, pd.DataFrame]:
            recipe = self._fits.recipe(request)
            return recipe, *denoise_window(recipe, request.source, window, ticket.cancel)

        self.background.start(work, lambda answer: self._show(request, window, *answer))

    def _show(
        self, request: Request, window: Window, recipe: Recipe, pixels: Any, table: pd.DataFrame
    ) -> None:
        source, affine = request.layer, _placement(request.layer, window)
        if (
            self.layer is not None
            and self.layer in self._viewer.layers
            and self.layer.metadata[PREVIEW] is source
        ):
            self.layer.data, self.layer.affine = pixels, affine
        else:
            self._remove_layer()
            selected = list(self._viewer.layers.selection)
            self.layer = Image(
                pixels, name="SURE preview", rgb=source.rgb, affine=affine, units=source.units,
                axis_labels=source.axis_labels, metadata={PREVIEW: source},
            )  # fmt: skip
            self._viewer.add_layer(self.layer)
            self._viewer.layers.selection = selected
        self.layer.metadata["sure"] = table
        for name in ("colormap", "contrast_limits", "gamma"):
            setattr(self.layer, name, getattr(source, name))
        quick = " at fast effort" if request.method == "auto" and not request.recipe_path else ""
        self._shown(recipe, f"Preview{quick}: {readout_summary(table)}")


def _placement(layer: Image, window: Window) -> Any:
    """The affine matrix that lays a window of the layer's pixels over them."""
    corner = np.array([span.start for span in window[: layer.ndim]])
    origin = np.array(layer.data_to_world(corner))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = np.transpose(
        [layer.data_to_world(corner + step) - origin for step in np.eye(layer.ndim)]
    )
    matrix[:-1, -1] = origin
    return matrix
