"""The Denoise widget: a layer, how to treat the stack, Run. The rest unfolds on request."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import napari
from magicgui.widgets import CheckBox, ComboBox, Container
from napari.layers import Image
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFormLayout, QHBoxLayout, QTabWidget
from superqt import QCollapsible

from ..methods import METHODS
from ..pipeline import Recipe
from ..plugin.channels import split
from ..plugin.sources import layer_source
from ..report.inspection import Curve, variance_curves
from . import compiling
from .actions import ResultActions
from .background import RUN, Background, Post, guarded
from .before_after import BeforeAndAfter
from .common import LayerBox, ask_folder, ask_path, button, side_by_side
from .compare import Comparison
from .docking import Removal, scrolling
from .family import source_of
from .noise import NoisePanel
from .parameter_form import ParameterForm
from .preview import PREVIEW, Preview
from .readout_panel import Readout
from .renderer import keep_shaders_in_software
from .request import Fits, Request, Settings
from .runner import Runner
from .stack import StackForm
from .status import Status

_COMPILING = "Compiling the filters. This happens once, and takes about half a minute."


class Denoise(Container):
    """Scripts can set `image`, `method` and `over`, and press `run` and `cancel`."""

    only_method: ClassVar[str | None] = None

    def __init__(self, napari_viewer: "napari.Viewer | None" = None) -> None:
        viewer = napari_viewer or napari.current_viewer()
        if viewer is None:
            raise ValueError("The Denoise widget needs a napari viewer.")
        # napari hands plugins a proxy, whose layers would not be identical to the real ones.
        self._viewer = viewer = getattr(viewer, "__wrapped__", viewer)
        keep_shaders_in_software()
        self._fits, self._status, self.background = Fits(), Status(), Background()
        self._recipe_path: Path | None = None
        self._runner = Runner(viewer, self.background, self._status, self._found)
        self._preview = Preview(viewer, self._fits, self._request, self._previewed)
        self._make_controls()
        self._arrange()
        self._connect()
        self._selection_changed()
        self._layer_changed()
        self._method_changed()
        self._work_changed()

    def _make_controls(self) -> None:
        viewer, background = self._viewer, self.background
        names = [self.only_method] if self.only_method else list(METHODS)
        self.stack, self.noise, self.parameters = (
            StackForm(viewer),
            NoisePanel(viewer),
            ParameterForm(),
        )
        self.readout = Readout(viewer)
        self.views = BeforeAndAfter(viewer, self.readout.current, background)
        self.compare = Comparison(
            viewer, self._fits, self._request, background, self._preview_method
        )
        self.actions = ResultActions(viewer, self.readout, background, self._status)
        self.status, self.progress = self._status.line, self._status.bar
        self.preview = CheckBox(
            text="Live preview", tooltip="Denoise what is in view as the settings change."
        )
        self.all_selected = CheckBox(text="Run on all selected layers")
        self.repair = CheckBox(
            text="Repair hot pixels", tooltip="Otherwise they keep their values."
        )
        self.same_type = CheckBox(
            text="Keep the data type", tooltip="Round the result, in place of float32."
        )
        self.load_recipe = button(
            "load_recipe",
            "Load recipe…",
            "Apply a saved recipe in place of these settings.",
            self._toggle_recipe,
        )
        self.run_folder = button(
            "run_folder",
            "Run on a folder…",
            "Denoise every file with these settings.",
            self._run_folder,
        )
        self.split = button(
            "split",
            "Split channels",
            "A layer for each channel, with its name and colour.",
            self._split,
        )
        super().__init__(
            widgets=[
                LayerBox(name="image", choices=self._images, tooltip="The layer to denoise."),
                ComboBox(name="method", choices=[(METHODS[name].title, name) for name in names]),
                self.stack.over,
                button("run", "Run", "Denoise into a new layer.", self._run),
                button("cancel", "Cancel", "Stop the work.", self._cancel),
            ],
            labels=False,
        )

    def _arrange(self) -> None:
        form, buttons = QFormLayout(), QHBoxLayout()
        for widget in (self.image, self.method, self.over):
            form.addRow(widget.label, widget.native)
        for widget in (self.stack.along, self.stack.used, self.split):
            form.addRow(widget.native)
        for widget, stretch in ((self.run, 2), (self.cancel, 2), (self.preview, 1)):
            buttons.addWidget(widget.native, stretch)
        self.stack.extend(
            [
                side_by_side(self.repair, self.same_type),
                self.all_selected,
                side_by_side(self.load_recipe, self.run_folder),
            ]
        )
        self.readout.native.layout().addWidget(self.views.native)
        self.tabs = QTabWidget()
        pages: dict[str, Container] = {
            "Filter": self.parameters,
            "Noise": self.noise,
            "Input": self.stack,
            "Compare": self.compare,
            "Result": self.actions,
        }
        for title, page in pages.items():
            page.margins = (4, 4, 4, 4)
            page.native.layout().setAlignment(Qt.AlignmentFlag.AlignTop)
            self.tabs.addTab(scrolling(page.native), title)
        self.more = QCollapsible("More")
        self.more.layout().setContentsMargins(0, 0, 0, 0)
        self.more.content().layout().setContentsMargins(0, 0, 0, 0)
        self.more.addWidget(self.tabs)
        layout = self.native.layout()
        layout.addLayout(form)
        layout.addLayout(buttons)
        for widget in (self.progress.native, self.status.native, self.readout.native, self.more):
            layout.addWidget(widget)
        layout.addStretch()

    def _listeners(self) -> list[tuple[Any, Callable[[], None]]]:
        layers = self._viewer.layers
        changes = (layers.events.inserted, layers.events.removed, layers.events.renamed)
        return [
            *((each, self._layers_changed) for each in changes),
            (layers.selection.events.changed, self._selection_changed),
        ]

    def _connect(self) -> None:
        self.noise.measure.clicked.connect(guarded(self._measure_noise))
        self.image.changed.connect(self._layer_changed)
        self.method.changed.connect(self._method_changed)
        self.stack.axes.changed.connect(self._offer_split)
        self.preview.changed.connect(self._preview.enable)
        self.background.changed.connect(self._work_changed)
        for event, listener in self._listeners():
            event.connect(listener)
        self.native.destroyed.connect(self._preview.stop)  # the window closed with the dock in it
        self._watcher = Removal(self.native, self._release)
        self._compile_timer = QTimer(self.native, interval=250, timeout=self._show_compiling)
        self._compile_timer.start()
        self._show_compiling()

    def _images(self, _: object = None) -> list[tuple[str, Image]]:
        layers = [each for each in self._viewer.layers if isinstance(each, Image)]
        return [(each.name, each) for each in layers if PREVIEW not in each.metadata]

    def _selected(self) -> list[Image]:
        """Selecting a result stands for its source."""
        meant = [source_of(self._viewer, each) for each in self._viewer.layers.selection]
        return [layer for _, layer in self._images() if layer in meant]

    def _settings(self) -> Settings:
        return Settings(
            self.method.value,
            self.noise.chosen(),
            self.parameters.given(),
            "repair" if self.repair.value else "keep",
            "same" if self.same_type.value else "float32",
            self._recipe_path,
        )

    def _request(self, layer: Image | None = None) -> Request:
        layer = self.image.value if layer is None else layer
        if layer is None:
            raise ValueError("Open an image first. There are samples under File > Open Sample.")
        source, over, region = self.stack.chosen(layer)
        return Request(layer, source.about, over, region, self._settings(), source)

    def _show_compiling(self) -> None:
        if compiling.is_running():
            self._status.say(_COMPILING)
        else:
            self._compile_timer.stop()
            self._status.say("" if self.status.value == _COMPILING else self.status.value)

    def _layers_changed(self) -> None:
        if is_lost := self._runner.has_lost_a_layer():
            self.background.stop(RUN)
        self.image.reset_choices()
        self.stack.refresh()
        if is_lost:
            self._status.say("Cancelled, since the layer was removed.")

    def _selection_changed(self) -> None:
        self.image.reset_choices()
        if (selected := self._selected()) and self.image.value not in selected:
            self.image.value = selected[0]

    def _layer_changed(self) -> None:
        if not self.background.busy and self._recipe_path is None:
            self._status.say("")  # it spoke of another layer
        self._fits.forget()
        self.compare.clear()
        self.stack.show_layer(self.image.value)
        self.noise.show_layer(self.image.value)
        self._offer_split()

    def _offer_split(self) -> None:
        self.split.visible = "C" in self.stack.axes.value.upper()

    def _method_changed(self) -> None:
        self.parameters.show_method(self.method.value)
        self.compare.show_method(self.method.value)
        self.method.tooltip = self.parameters.about.value

    def _work_changed(self) -> None:
        self.run.enabled = self.run_folder.enabled = RUN not in self.background.lanes
        self.cancel.enabled = self.progress.visible = self.background.busy
        if not self.background.busy:
            self._status.end()

    def _cancel(self) -> None:
        if self.background.busy:
            self.background.stop()
            self._status.say("Cancelled.")

    def _run(self) -> None:
        layers = self._selected() if self.all_selected.value else [self.image.value]
        if not layers:
            raise ValueError("Select the image layers to denoise in the layer list.")
        requests = [self._request(each).with_mask() for each in layers]
        self.preview.value = False
        self.views.restore()
        self._status.say("")
        self._runner.run_layers(requests)

    def _run_folder(self) -> None:
        over, axes = self.over.value, None
        if self.image.value is not None:  # its corrections hold for the files too
            request = self._request()
            axes = (
                request.source.axes
                if request.source.axes != layer_source(request.layer).axes
                else None
            )
        folder = ask_folder(self.native, "The folder of images to denoise")
        if folder and (
            output := ask_folder(self.native, "The folder for the results", str(folder))
        ):
            output = output / "denoised" if output == folder else output
            self._runner.run_folder(folder, output, self._settings(), over, axes)

    def _split(self) -> None:
        request, layers = self._request(), self._viewer.layers
        channels, place = split(request.layer, request.source.axes), layers.index(request.layer)
        layers.remove(request.layer)
        for each in reversed(channels):
            layers.insert(place, each)
        layers.selection, self.all_selected.value = channels, True
        self._status.say("The channels are selected, and Run denoises all that are.")

    def _found(self, request: Request, recipe: Recipe, curves: list[Curve]) -> None:
        self.noise.record(request.layer, recipe.noise, curves)
        self._show_chosen(recipe)

    def _show_chosen(self, recipe: Recipe) -> None:
        if recipe.method == self.method.value:
            self.parameters.show_chosen(recipe.parameters)

    def _previewed(self, recipe: Recipe | None, text: str) -> None:
        self._status.say(text)
        if recipe is not None:
            self._show_chosen(recipe)

    def _preview_method(self, method: str) -> None:
        self.method.choices = [(cls.title, name) for name, cls in METHODS.items()]
        self.method.value, self.preview.value = method, True

    def _measure_noise(self) -> None:
        request, fresh = self._request().with_mask(), Fits()

        def work(_: Post) -> tuple[Any, Any]:
            noise = fresh.noise(request)
            return noise, variance_curves(request.source, noise, request.valid)

        self.background.start("noise", work, lambda found: self.noise.record(request.layer, *found))

    def _toggle_recipe(self) -> None:
        path = None
        if self._recipe_path is None and (
            path := ask_path(self.native, "Load a recipe", "", "Recipe (*.json)", saving=False)
        ):
            recipe = Recipe.load(path)
            self._status.say(
                f"Run will apply {path.name}: {METHODS[recipe.method].title} over {recipe.over}."
            )
        else:
            self._status.say("")
        self._recipe_path = path
        self.load_recipe.text = "Put the recipe away" if path else "Load recipe…"
        for widget in (self.method, self.stack.over, self.parameters, self.noise.kind, self.repair):
            widget.enabled = path is None

    def _release(self) -> None:
        self.background.stop()
        for event, listener in self._listeners():
            event.disconnect(listener)
        with suppress(RuntimeError):  # Qt has gone before Python
            self._preview.enable(False)
            self.stack.show_layer(None)
            self.readout.release()
            self.views.release()


def __getattr__(name: str) -> type[Denoise]:
    """Each method's own widget, by the method's name, as the manifest asks for them."""
    if name not in METHODS:
        raise AttributeError(name)
    return type(METHODS[name].__name__, (Denoise,), {"only_method": name})
