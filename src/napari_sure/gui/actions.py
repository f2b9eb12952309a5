"""What can be done with a result: look closer, keep it, and repeat it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import Container, PushButton
from napari.layers import Image
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QApplication, QFileDialog

from ..io.formats import suffix_of
from ..pipeline import Recipe
from ..plugin.layers import RESULT, overlaying
from ..plugin.reader import read_layers
from ..report.inspection import error_map, removed
from ..report.sentences import methods_sentence
from ..result import Result, for_a_file
from .background import Background, Ticket, report
from .common import side_by_side
from .readout import Readout
from .request import SCRIPT

_BUTTONS = {
    "show_removed": ("Show removed", "Add a layer of what was taken out. It should be all noise."),
    "show_error": ("Show error map", "Add a layer of the local error, smoothed."),
    "copy_script": ("Copy as script", "Python that makes this layer again."),
    "copy_methods": ("Copy methods text", "A sentence for a paper, with its citations."),
    "export_table": ("Export table…", "The error per slice, as CSV."),
    "save_recipe": ("Save recipe…", "All that was decided, to apply to other images."),
    "save_image": ("Save to disk…", "Write the image block by block, and open it."),
}


def ask_path(parent: Any, title: str, name: str, kinds: str, saving: bool = True) -> Path | None:
    dialog = QFileDialog.getSaveFileName if saving else QFileDialog.getOpenFileName
    path = dialog(parent, title, name, kinds)[0]
    return Path(path) if path else None


def guarded(action: Callable[[], object]) -> Callable[[], None]:
    """A button's slot that tells the user what was wrong."""

    def slot() -> None:
        try:
            action()
        except (ValueError, TypeError, OSError) as error:
            report(error)

    return slot


class ResultActions(Container):
    def __init__(
        self,
        viewer: Any,
        readout: Readout,
        background: Background,
        progress: Callable[[float], None],
    ) -> None:
        self._viewer, self._readout = viewer, readout
        self._background, self._progress = background, progress
        super().__init__(labels=False)
        self.buttons: dict[str, PushButton] = {}
        for name, (text, tooltip) in _BUTTONS.items():
            self.buttons[name] = PushButton(text=text, tooltip=tooltip, name=name)
            self.buttons[name].clicked.connect(guarded(getattr(self, f"_{name}")))
        buttons = list(self.buttons.values())
        self.extend(side_by_side(*buttons[n : n + 2]) for n in range(0, len(buttons), 2))

    @property
    def _layer(self) -> Image:
        if self._readout.layer is None:
            raise ValueError("Press Run first, or select a denoised layer.")
        return self._readout.layer

    @property
    def _result(self) -> Result[Recipe]:
        result: Result[Recipe] = self._layer.metadata[RESULT]
        return result

    def _add(
        self, layer: Image, data: Any, suffix: str, limits: tuple[float, float], **look: Any
    ) -> None:
        name = f"{layer.name.removesuffix(' denoised')} {suffix}"
        if layer.rgb:
            data = data[..., :3].mean(axis=-1)
        self._viewer.add_layer(
            overlaying(
                layer, data, name=name, rgb=False, multiscale=False, contrast_limits=limits, **look
            )
        )

    def _typical(self, column: str) -> float:
        values = self._readout.table[column]
        return float(values.max()) if values.any() else self._result.recipe.peak / 50 or 1.0

    def _show_removed(self) -> None:
        layer, result, sigma = self._layer, self._result, self._typical("sigma")
        self._background.start(
            lambda _: removed(result),
            lambda data: self._add(layer, data, "removed", (-3 * sigma, 3 * sigma)),
        )

    def _show_error(self) -> None:
        layer, result, top = self._layer, self._result, 3 * np.sqrt(self._typical("mse"))
        self._background.start(
            lambda ticket: error_map(result, ticket.cancel),
            lambda data: self._add(layer, data, "error", (0, top), colormap="inferno"),
        )

    def _copy_script(self) -> None:
        if SCRIPT not in self._layer.metadata:
            raise ValueError("This layer was made by a script already.")
        _copy(self._layer.metadata[SCRIPT], "script")

    def _copy_methods(self) -> None:
        _copy(methods_sentence(self._result.recipe, self._readout.table), "text")

    def _export_table(self) -> None:
        if path := ask_path(
            self.native, "Export the table", f"{self._layer.name}.csv", "CSV (*.csv)"
        ):
            self._readout.export(path)

    def _save_recipe(self) -> None:
        if path := ask_path(
            self.native, "Save the recipe", f"{self._layer.name}.json", "Recipe (*.json)"
        ):
            self._result.recipe.save(path)

    def _save_image(self) -> None:
        layer, result = self._layer, self._result
        kinds = "Images (*.ome.zarr *.tif *.nii *.nii.gz *.mrc)"
        if not (asked := ask_path(self.native, "Save to disk", f"{layer.name}.ome.zarr", kinds)):
            return
        path = asked if suffix_of(asked) else asked.with_name(asked.name + ".ome.zarr")

        def work(ticket: Ticket) -> Any:
            streamed = for_a_file(
                result, lambda done: ticket.post(self._progress, done), ticket.cancel
            )
            streamed.save(path, overwrite=path == asked)  # the dialog has asked about that name
            data, settings, _ = read_layers(str(path))[0]
            settings["metadata"] |= {"sure": streamed.sure, "recipe": result.recipe}
            if len(settings["scale"]) == layer.ndim and np.allclose(settings["scale"], layer.scale):
                settings |= {"translate": layer.translate, "units": layer.units}
            return data, settings | {
                "contrast_limits": layer.contrast_limits,
                "colormap": layer.colormap,
            }

        self._background.start(work, lambda saved: self._viewer.add_image(saved[0], **saved[1]))


def _copy(text: str, what: str) -> None:
    QApplication.clipboard().setText(text)
    show_info(f"The {what} is on the clipboard.")
