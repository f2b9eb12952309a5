"""What can be done with a result: look closer, keep it, and repeat it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from magicgui.widgets import Container
from napari import Viewer
from napari.layers import Image
from napari.utils.notifications import show_info, show_warning
from qtpy.QtWidgets import QApplication

from ..batch.naming import nearest_suffix
from ..image.arrays import Array, Sliceable
from ..image.source import Source
from ..io.bids import derivative_stem
from ..io.formats import DICOM, MRC, NIFTI, OME_TIFF, PNG, TIFF, ZARR, stem_of
from ..io.reading import read
from ..io.tables import write_table
from ..pipeline import Recipe
from ..plugin.layers import LOOK, RESULT, overlaying
from ..plugin.reader import in_order
from ..plugin.sources import SOURCE
from ..plugin.writer import Snapshot
from ..report.inspection import artifacts_removed, error_map, every_row, removed
from ..report.sentences import methods_sentence
from ..result import Result
from .background import Background, Post
from .before_after import removed_layer
from .common import ask_where_to_save, button, side_by_side
from .family import adopt, source_of
from .readout_panel import Readout
from .request import SCRIPT
from .status import Status

_BUTTONS = {
    "show_removed": ("Show removed", "Add a layer of what was taken out. It should be all noise."),
    "show_error": ("Show error map", "Add a layer of the local error, smoothed."),
    "show_artifacts": ("Show artifacts", "Add a layer of the stripes, rings and ripples removed."),
    "copy_script": ("Copy as script", "Python that makes this layer again."),
    "copy_methods": ("Copy methods text", "A sentence for a paper, with its citations."),
    "export_table": ("Export table…", "The error per slice, as CSV."),
    "save_recipe": ("Save recipe…", "All that was decided, to apply to other images."),
    "save_image": ("Save…", "Write the image with its table and recipe, and open it."),
    "save_report": ("Save report…", "One page with before, after, the readout and the recipe."),
}

_FORMATS = {each.suffixes[0]: each.title for each in (TIFF, OME_TIFF, ZARR, NIFTI, MRC, PNG)}


class ResultActions(Container):
    def __init__(
        self, viewer: Viewer, readout: Readout, background: Background, status: Status
    ) -> None:
        self._viewer, self._readout = viewer, readout
        self._background, self._status = background, status
        super().__init__(labels=False)
        self.buttons = {
            name: button(name, *words, getattr(self, f"_{name}"))
            for name, words in _BUTTONS.items()
        }
        # Save is laid out in the first view.
        buttons = [each for name, each in self.buttons.items() if name != "save_image"]
        self.extend(side_by_side(*buttons[n : n + 2]) for n in range(0, len(buttons), 2))
        self.append(side_by_side(readout.in_decibels, readout.on_image))

    @property
    def _layer(self) -> Image:
        return self._readout.current()

    @property
    def _result(self) -> Result[Recipe]:
        result: Result[Recipe] = self._layer.metadata[RESULT]
        return result

    def _add(self, parent: Image, layer: Image) -> None:
        adopt(parent, layer)
        self._viewer.add_layer(layer)

    def _typical(self, column: str) -> float:
        values = self._readout.table[column]
        return float(values.max()) if values.any() else self._result.recipe.peak / 50 or 1.0

    def _show_removed(self) -> None:
        layer, result, sigma = self._layer, self._result, self._typical("sigma")
        self._background.start(
            "removed",
            lambda _: removed(result.run, result.image),
            lambda data: self._add(layer, removed_layer(layer, data, 3 * sigma)),
        )

    def _show_artifacts(self) -> None:
        layer, result, sigma = self._layer, self._result, self._typical("sigma")
        if not result.recipe.corrections:
            raise ValueError("No stripes, rings or ripples were removed from this layer.")

        def show(data: Array) -> None:
            new = removed_layer(layer, data, 3 * sigma)
            new.name = f"{new.name.removesuffix(' removed')} artifacts"
            self._add(layer, new)

        self._background.start("artifacts", lambda _: artifacts_removed(result.run), show)

    def _show_error(self) -> None:
        layer, result, top = self._layer, self._result, 3 * np.sqrt(self._typical("mse"))

        def show(data: Array) -> None:
            new = removed_layer(layer, data, top)
            new.name = f"{new.name.removesuffix(' removed')} error"
            new.contrast_limits, new.colormap = (0, top), "inferno"
            self._add(layer, new)

        self._background.start("error", lambda _: error_map(result.run), show)

    def _copy_script(self) -> None:
        if SCRIPT not in self._layer.metadata:
            raise ValueError("This layer was made by a script already.")
        _copy(self._layer.metadata[SCRIPT], "script")

    def _copy_methods(self) -> None:
        result = self._result
        _copy(methods_sentence(result.recipe, self._readout.table, result.run.slices), "text")

    def _ask(self, title: str, suffix: str, kind: str) -> Path | None:
        return ask_where_to_save(self.native, title, self._layer.name, {suffix: kind})

    def _export_table(self) -> None:
        if path := self._ask("Export the table", ".csv", "CSV"):
            table, run = self._readout.table, self._result.run
            write_table(path, every_row(run, table))
            if len(table) < run.slices:
                show_warning(
                    f"Only {len(table)} of {run.slices} slices are computed so far, and the other "
                    "rows say so. Save does them all."
                )

    def _save_recipe(self) -> None:
        if path := self._ask("Save the recipe", ".json", "Recipe"):
            self._result.recipe.save(path)

    def _save_report(self) -> None:
        result = self._result
        if path := self._ask("Save the report", ".html", "Web page"):
            self._background.start(
                "report",
                lambda _: result.report(path),
                lambda _: show_info(f"The report is in {path}."),
            )

    def _save_image(self) -> None:
        """It may have been edited, moved or scaled since it was made."""
        layer = self._readout.current(edited=True)
        snapshot = Snapshot.of(layer)
        kinds = _formats_for(snapshot.source, source_of(self._viewer, layer))
        file = snapshot.source.about.native.file
        stem = (file and derivative_stem(file, "denoised")) or layer.name
        if not (path := ask_where_to_save(self.native, "Save the image", stem, kinds)):
            return

        def work(post: Post) -> tuple[object, Source, pd.DataFrame | None]:
            # The dialog has asked about that name.
            table = snapshot.save(path, True, partial(post, self._status.advance))
            saved = read(path)
            return *in_order(saved, _matching(saved, snapshot.source)), table

        def show(answer: tuple[Sliceable, Source, pd.DataFrame | None]) -> None:
            data, source, table = answer
            notes = {"sure": table, "recipe": snapshot.result.recipe} if snapshot.result else {}
            source = replace(source, about=snapshot.source.about)
            look = {name: getattr(layer, name) for name in LOOK}
            new = overlaying(
                layer, data, name=stem_of(path), metadata={SOURCE: source} | notes, **look
            )
            layer.visible = False
            self._add(layer, new)

        self._status.begin(f"Saving {path.name}")
        self._background.start(f"save {path}", work, show)


def _formats_for(source: Source, layer: Image) -> dict[str, str]:
    """The input's own first."""
    if source.about.native.is_dicom:
        return {each.suffixes[0]: each.title for each in (DICOM, NIFTI)} | _FORMATS
    path = Path(source.about.native.file or layer.source.path or "")
    suffix = ".png" if path.suffix.lower() == ".png" else nearest_suffix(source, path)
    if not path.name and not isinstance(source.store, np.ndarray):
        suffix = ".ome.zarr"  # it may be large
    return {suffix: "As the input"} | _FORMATS


def _matching(saved: Source, like: Source) -> list[int]:
    """For each dimension of `like`, the one that it became in a format with an order of its own."""
    free = list(range(len(saved.axes)))
    found: dict[int, int] = {}
    for is_strict in (True, False):
        for dim, (axis, n) in enumerate(zip(like.axes, like.shape, strict=True)):
            fitting = [
                d for d in free if saved.shape[d] == n and (saved.axes[d] == axis or not is_strict)
            ]
            if dim not in found and fitting:
                free.remove(found.setdefault(dim, fitting[0]))
    return [found[dim] for dim in sorted(found)]


def _copy(text: str, what: str) -> None:
    QApplication.clipboard().setText(text)
    show_info(f"The {what} is on the clipboard.")
