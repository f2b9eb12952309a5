"""The Denoise widget: what its controls do. `form` makes them and lays them out."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import ClassVar

import napari
from napari.layers import Image, Shapes
from napari.utils.events import Event, EventEmitter
from qtpy.QtCore import QTimer

from ..methods import METHODS
from ..noise.models import Noise
from ..pipeline import Recipe
from ..plugin.sources import layer_source
from ..report.inspection import Curve, variance_curves
from ..report.sentences import WAYS
from . import compiling
from .actions import ResultActions
from .background import RUN, Background, Post, guarded
from .batch_panel import BatchPanel
from .before_after import BeforeAndAfter
from .changes import Change
from .common import ask_path, drawing_layer
from .compare import Comparison
from .docking import Removal
from .family import composite_of, fill_the_gap, source_of, split_with_results
from .form import DenoiseForm
from .measure_panel import MeasurePanel
from .preview import PREVIEW, Preview
from .request import Fits, Request, Settings
from .runner import Runner
from .status import Status
from .workarounds import keep_shaders_in_software

_COMPILING = "Compiling the filters. This happens once, and takes about half a minute."
_SHOW_THE_NOISE = "Drag a box over a place that holds only noise, or pick a second shot below."


class Denoise(DenoiseForm):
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
        self._recipe_words = self._method_before = ""
        self._is_following = False  # whether the image box is being set from the layer list
        self._runner = Runner(viewer, self.background, self._status, self._found)
        self._preview = Preview(
            viewer, self._fits, self._request, self._previewed, self._end_preview
        )
        methods = [self.only_method] if self.only_method else list(METHODS)
        super().__init__(viewer, self._images, methods, self._status)
        self.views = BeforeAndAfter(
            viewer, self.readout.current, self.background, self._end_preview
        )
        self.compare = Comparison(
            viewer, self._fits, self._request, self.background, self._status, self._preview_method
        )
        self.actions = ResultActions(viewer, self.readout, self.background, self._status)
        self.measure = MeasurePanel(viewer, self.readout, self.background)
        self.batch = BatchPanel(self.background, self._status, self._for_files)
        self.run_folder = self.batch.start
        self._arrange(self.views, self.compare, self.actions, self.measure, self.batch)
        self._connect()
        self._selection_changed()
        self._layer_changed()
        self._method_changed()
        self._work_changed()

    def _listeners(self) -> list[tuple[EventEmitter, Callable[..., None]]]:
        layers = self._viewer.layers
        changes = (
            layers.events.inserted,
            layers.events.removed,
            layers.events.renamed,
            layers.events.reordered,
        )
        return [
            *((each, self._layers_changed) for each in changes),
            (layers.events.removed, self._layer_removed),
            (layers.selection.events.changed, self._selection_changed),
        ]

    def _connect(self) -> None:
        for button, action in (
            (self.run, self._run),
            (self.cancel, self._cancel),
            (self.split, self._split),
            (self.readout.remedy, self._remedy),
            (self.load_recipe, self._load_recipe),
            (self.readout.apart, self._each_alone),
            (self.noise.measure, self._measure_noise),
        ):
            button.clicked.connect(guarded(action))
        self.image.changed.connect(self._layer_changed)
        self.method.changed.connect(self._method_changed)
        self.preview.changed.connect(self._preview_changed)
        settings = (
            self.noise.kind,
            self.noise.sigma,
            self.noise.shown,
            self.artifacts,
            self.repair,
            self.same_type,
            self.all_selected,
        )
        for signal in (
            self.stack.refreshed,
            self.parameters.edited,
            *(s.changed for s in settings),
        ):
            signal.connect(self._show_settings)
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
            self.artifacts.value,
            "same" if self.same_type.value else "float32",
            self._recipe_path,
        )

    def _request(self, layer: Image | None = None) -> Request:
        layer = self.image.value if layer is None else layer
        if layer is None:
            raise ValueError("Open an image first. There are samples under File > Open Sample.")
        source, over, region = self.stack.chosen(layer)
        shown = self.noise.shown.value
        if isinstance(shown, Image) and layer is not self.image.value:  # a shot is of one image
            shown = None
        return Request(layer, source.about, over, region, self._settings(), source, shown)

    def _show_compiling(self) -> None:
        if compiling.is_running():
            self._status.say(_COMPILING)
        else:
            self._compile_timer.stop()
            self._status.say("" if self.status.value == _COMPILING else self.status.value)

    def _layers_changed(self) -> None:
        if is_lost := self._runner.has_lost_a_layer():
            self.background.stop(RUN)
        for box in (self.image, self.noise.shown, self.measure.regions):
            box.reset_choices()
        self.stack.refresh()
        if is_lost:
            self._status.say("Cancelled, since the layer was removed.")

    def _layer_removed(self, event: Event) -> None:
        # Later, since all the others may be about to go too.
        QTimer.singleShot(0, partial(fill_the_gap, self._viewer, event.value))

    def _selection_changed(self) -> None:
        before, self._is_following = self._is_following, True
        try:
            self.image.reset_choices()
            if (selected := self._selected()) and self.image.value not in selected:
                self.image.value = selected[0]
        finally:
            self._is_following = before
        self._show_settings()

    def _layer_changed(self) -> None:
        if not self.background.busy:
            self._status.say("")  # it spoke of another layer
        if not self._is_following:  # the user picked this one
            self.all_selected.value = False
        if self.image.value is None:
            self._end_preview()
        self._fits.forget()
        self.compare.clear()
        self.noise.show_layer(self.image.value)
        self.stack.show_layer(self.image.value)

    def _method_changed(self) -> None:
        self.parameters.show_method(self.method.value)
        self.compare.show_method(self.method.value)
        self.method.tooltip = self.parameters.about.value
        self._show_settings()

    def _targets(self) -> list[Image | None]:
        """The layers that Run takes. The one in the image box is always among them."""
        selected = self._selected() if self.all_selected.value else []
        return [*selected] if self.image.value in selected else [self.image.value]

    def _show_settings(self) -> None:
        """Make the first view say all that Run would do."""
        path, names = self._recipe_path, [each.name for each in self._targets() if each is not None]
        own = [Change(self._recipe_words, self._clear_recipe)] if path else self._fit_changes()
        self.changes.list_only([*own, *self._run_changes(names)])
        self._show_what_applies(has_recipe=path is not None)

    def _work_changed(self) -> None:
        for button in (
            self.run,
            self.run_folder,
            self.split,
            self.readout.remedy,
            self.readout.apart,
        ):
            button.enabled = RUN not in self.background.lanes
        self.cancel.enabled = self.progress.visible = self.background.busy
        if not self.background.busy:
            self._status.end()

    def _preview_changed(self, is_on: bool) -> None:
        if is_on:
            self.views.restore()
        else:
            for start in ("Preview", "No preview"):
                self._status.withdraw(start)
        self._preview.enable(is_on)

    def _end_preview(self) -> None:
        self.preview.value = False

    def _cancel(self) -> None:
        if self.background.busy:
            self.background.stop()
            self._status.say("Cancelled.")

    def _run(self) -> None:
        if self._is_composite():
            self._split()
        requests = [self._request(each).with_mask() for each in self._targets()]
        self._end_preview()
        self.views.restore()
        self._runner.run_layers(requests)

    def _is_composite(self) -> bool:
        """Whether Run should split the layer first. A split would drop these settings."""
        if (
            len(self._targets()) > 1
            or self._recipe_path
            or self.noise.shown.value is not None
            or any(self.stack.changes())
        ):
            return False
        return self._request().has_coloured_channels

    def _turn_to_the_source(self) -> list[Image]:
        """Make Run take the source of the result in view, with its other channels."""
        result = self.readout.current()
        if source_of(self._viewer, result) is result:
            raise ValueError(f"The source of {result.name!r} is no longer in the viewer.")
        sources = [source_of(self._viewer, each) for each in composite_of(self._viewer, result)]
        self._clear_recipe()
        self.image.value = source_of(self._viewer, result)
        if len(sources) > 1:
            self._viewer.layers.selection = sources
        self.all_selected.value = len(sources) > 1
        return sources

    def _each_alone(self) -> None:
        over = self.readout.current().metadata["recipe"].over.space
        for source in self._turn_to_the_source():
            self.stack.choose_for(source, over)
        self._run()

    def _remedy(self) -> None:
        """Run again on the source of the result in view, with the setting that its warning asks."""
        if (remedy := self.readout.offered) is None:
            return
        self._turn_to_the_source()
        if remedy.argument == "noise_from":
            make = partial(drawing_layer, self.image.value, "blank")
            return self.background.start("draw", lambda _: make(), self._ask_for_the_noise)
        controls = {"artifacts": self.artifacts, "defects": self.repair, "noise": self.noise.kind}
        controls[remedy.argument].value = remedy.value == "repair" or remedy.value
        self._run()

    def _ask_for_the_noise(self, blank: Shapes) -> None:
        """Run as soon as the user has drawn a box, or has picked a second shot."""
        self.noise.await_shown(blank, guarded(self._run))
        self._unfold(self.noise)
        self._status.say(_SHOW_THE_NOISE)

    def _for_files(self) -> tuple[Settings, str, str | None]:
        """The corrections to the layer in view hold for the files of a batch too."""
        axes = None if self.image.value is None else self._request().source.axes
        is_corrected = axes and axes != layer_source(self.image.value).axes
        return self._settings(), self.over.value, axes if is_corrected else None

    def _split(self) -> None:
        if RUN in self.background.lanes:
            raise ValueError("Wait until the run is done, or cancel it, to split the channels.")
        self._end_preview()
        self.views.restore()
        request = self._request()
        channels = split_with_results(self._viewer, request.layer, request.source.axes)
        for each in channels if "C" not in request.over else ():
            self.stack.choose_for(each, request.over)
        self._viewer.layers.selection = channels
        self.all_selected.value = True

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
        self._clear_recipe()
        self._offer(method)
        self.preview.value = True

    def _measure_noise(self) -> None:
        request, fresh = self._request().with_mask(), Fits()

        def work(_: Post) -> tuple[Noise, list[Curve]]:
            noise = fresh.noise(request)
            return noise, variance_curves(request.source, noise, request.valid)

        self._status.begin("Measuring the noise")
        self.background.start("noise", work, lambda found: self.noise.record(request.layer, *found))

    def _load_recipe(self) -> None:
        if path := ask_path(self.native, "Load a recipe", "Recipe (*.json)"):
            recipe = Recipe.load(path)
            self._clear_recipe()
            self._method_before = self.method.value
            self._recipe_path, self._recipe_words = path, f"Recipe {path.name}, {WAYS[recipe.over]}"
            self._offer(recipe.method)

    def _clear_recipe(self) -> None:
        if self._recipe_path is not None:
            self._recipe_path = None
            self._offer(self._method_before)

    def _offer(self, method: str) -> None:
        """Choose a method, also in the widget of another."""
        if method not in self.method.choices:
            self.method.choices = [(cls.title, name) for name, cls in METHODS.items()]
        self.method.value = method
        self._show_settings()

    def _release(self) -> None:
        self.background.stop()
        for event, listener in self._listeners():
            event.disconnect(listener)
        with suppress(RuntimeError):  # Qt has gone before Python
            self._preview.enable(False)
            self.stack.show_layer(None)
            self.readout.release()
            self.measure.release()
            self.views.release()


def __getattr__(name: str) -> type[Denoise]:
    """Each method's own widget, by the method's name, as the manifest asks for them."""
    if name not in METHODS:
        raise AttributeError(name)
    return type(METHODS[name].__name__, (Denoise,), {"only_method": name})
