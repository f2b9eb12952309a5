"""What can be done with a result: look closer, keep it, and repeat it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from magicgui.widgets import Container
from napari import Viewer
from napari.layers import Image
from napari.utils.notifications import show_info, show_warning
from qtpy.QtWidgets import QApplication

from ..batch.naming import nearest_suffix
from ..image.arrays import Array
from ..image.source import Source
from ..image.windows import whole
from ..io.bids import derivative_stem
from ..io.formats import DICOM, MRC, NIFTI, OME_TIFF, PNG, TIFF, ZARR, stem_of
from ..io.reading import read
from ..io.tables import write_table
from ..loading import arranged
from ..pipeline import Recipe
from ..plugin.layers import LOOK, RESULT, adopt, metadata_of, overlaying, result_of
from ..plugin.reader import in_order
from ..plugin.regions import to_world
from ..plugin.sources import SOURCE
from ..plugin.split_results import can_join, joined, joined_table
from ..plugin.writer import Snapshot
from ..report.inspection import artifacts_removed, defects_in, error_map, every_row, removed
from ..report.sentences import methods_sentence
from ..result import Result
from .background import Background, Post
from .before_after import removed_layer
from .common import ask_where_to_save, button, side_by_side, visible_window
from .family import composite_of, source_of
from .readout_panel import Readout
from .request import COMMAND, SCRIPT
from .status import Status

_BUTTONS = {
    "show_removed": ("Show removed", "Add a layer of what was taken out. It should be all noise."),
    "show_error": ("Show error map", "Add a layer of the local error, smoothed."),
    "show_artifacts": ("Show artifacts", "Add a layer of the stripes, rings and ripples removed."),
    "show_noise": ("Show noise map", "Add a layer of the noise's σ at each pixel of the input."),
    "show_defects": ("Show hot pixels", "As points. Of a lazy layer, those of the slice in view."),
    "copy_command": ("Copy as command", "A command that makes this image from its file."),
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
            lambda _: removed(result.on_its_source(), result.image),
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
        result, top = self._result, 3 * np.sqrt(self._typical("mse"))
        self._show_map("error", lambda: error_map(result.on_its_source()), top)

    def _show_noise(self) -> None:
        result, top = self._result, 2 * self._typical("sigma")
        is_lazy = not isinstance(result.image, np.ndarray)
        self._show_map(
            "noise", lambda: result.noise_map if is_lazy else result.noise_map.compute(), top
        )

    def _show_map(self, name: str, make: Callable[[], Array], top: float) -> None:
        layer = self._layer

        def show(data: Array) -> None:
            new = removed_layer(layer, data, top)
            new.name = f"{new.name.removesuffix(' removed')} {name}"
            new.contrast_limits, new.colormap = (0, top), "inferno"
            self._add(layer, new)

        self._background.start(name, lambda _: make(), show)

    def _show_defects(self) -> None:
        layer, run = self._layer, self._result.on_its_source()
        window = (
            whole(run.source.shape)
            if run.in_memory
            else visible_window(self._viewer, layer, run.source)
        )

        def show(places: Array) -> None:
            if not len(places):
                return show_info("There are no hot or dead pixels here.")
            self._viewer.add_points(
                places[:, : layer.ndim], name=f"{layer.name} hot pixels", size=7, symbol="ring",
                face_color="red", border_width=0, affine=to_world(layer), units=layer.units,
            )  # fmt: skip

        self._background.start("defects", lambda _: defects_in(run, window), show)

    def _copy_script(self) -> None:
        if SCRIPT not in self._layer.metadata:
            raise ValueError("This layer was made by a script, or read from a file.")
        _copy(self._layer.metadata[SCRIPT], "script")

    def _copy_command(self) -> None:
        if not self._layer.metadata.get(COMMAND):
            raise ValueError(
                "A command needs a file as its source, with nothing drawn. Copy the script."
            )
        _copy(self._layer.metadata[COMMAND], "command")

    def _channels(self, layer: Image) -> list[Image]:
        """The results that go with this one into a file or a sentence. It says if any cannot."""
        layers = composite_of(self._viewer, layer) if result_of(layer) else [layer]
        if len(layers) == 1 or can_join([each.metadata[RESULT] for each in layers]):
            return layers
        show_warning(
            f"This is for {layer.name!r} only: the other channels were denoised in another way."
        )
        return [layer]

    def _copy_methods(self) -> None:
        result, table = self._result, self._readout.table
        if len(layers := self._channels(self._layer)) > 1:
            result = joined([each.metadata[RESULT] for each in layers])
            table = joined_table([each.metadata["sure"] for each in layers], result.run.layout)
        _copy(methods_sentence(result.recipe, table, result.run.slices), "text")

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
        layers = self._channels(layer)
        snapshot = Snapshot.of_channels(layers) if layers[1:] else Snapshot.of(layer)
        kinds = _formats_for(snapshot.source, source_of(self._viewer, layer))
        file = snapshot.source.about.native.file
        stem = (file and derivative_stem(file, "denoised")) or layer.name
        if not (path := ask_where_to_save(self.native, "Save the image", stem, kinds)):
            return

        def work(post: Post) -> tuple[object, Source, pd.DataFrame | None]:
            # The dialog has asked about that name.
            table = snapshot.save(path, True, partial(post, self._status.advance))
            saved = arranged(read(path), snapshot.source.axes, snapshot.source.shape)
            return *in_order(saved, range(len(saved.axes))), table

        def show(answer: tuple[Any, Source, pd.DataFrame | None]) -> None:
            data, source, table = answer
            if layers[1:]:
                return self._status.say(f"Its {len(layers)} channels are saved in {path}.")
            notes = {}
            if (result := snapshot.result) and table is not None:
                pixels = data[0] if isinstance(data, list) else data
                notes = metadata_of(
                    Result.finished(result.recipe, result.run, pixels, table, result.has_source)
                )
            source = replace(source, about=snapshot.source.about)
            look = {name: getattr(layer, name) for name in LOOK}
            new = overlaying(
                layer, data, name=stem_of(path), metadata={SOURCE: source} | notes, **look
            )
            layer.visible = False
            self._add(source_of(self._viewer, layer), new)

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


def _copy(text: str, what: str) -> None:
    QApplication.clipboard().setText(text)
    show_info(f"The {what} is on the clipboard.")
