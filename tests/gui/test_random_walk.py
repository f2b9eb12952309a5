"""Whatever the user does, a result comes from the layer and the settings that were in view."""

import random
import re

from numpy.testing import assert_allclose
from qtpy.QtWidgets import QApplication
from scenes import noisy, scene

import napari_sure as sure
from napari_sure.gui.family import parent_of
from napari_sure.gui.preview import PREVIEW


class User:
    def __init__(self, bench, seed):
        self.bench, self.viewer, self.random = bench, bench.viewer, random.Random(seed)
        self.sources, self.awaited, self.checked = [], None, 0
        self.is_splitting = False
        self.viewer.layers.events.inserted.connect(self.check)
        self.set_method()

    def pick(self, layers=None):
        layers = [each for each in layers or self.viewer.layers if each in self.viewer.layers]
        return self.random.choice(layers) if layers else None

    def add(self):
        shape, labels = self.random.choice(
            [((40, 48), "yx"), ((8, 40, 40), "zyx"), ((2, 32, 36), "cyx")]
        )
        pixels = noisy(scene(shape)) + 1000 * len(self.sources)
        self.sources.append(self.viewer.add_image(pixels, axis_labels=tuple(labels)))

    def select(self):
        self.viewer.layers.selection.active = self.pick()

    def rename(self):
        if layer := self.pick():
            layer.name = f"layer {self.random.random()}"

    def reorder(self):
        if count := len(self.viewer.layers):
            self.viewer.layers.move(self.random.randrange(count), self.random.randrange(count))

    def remove(self):
        if layer := self.pick():
            self.viewer.layers.remove(layer)

    def rescale(self):
        if layer := self.pick(self.sources):
            layer.scale = (self.random.choice([1, 2, 3]), 1, 1)[-layer.ndim :]

    def roll(self):
        self.viewer.dims.roll()

    def turn_3d(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def preview(self):
        self.bench.widget.preview.value = not self.bench.widget.preview.value

    def set_method(self):
        # None is on SURE's grid: typing the value that a field already shows leaves it automatic.
        self.bench.widget.method.value = "gaussian"
        width = self.random.choice([1.1, 1.5, 2])
        self.bench.widget.parameters.rows.sigma_spatial.field.value = width

    def set_over(self):
        over = self.bench.widget.over
        over.value = self.random.choice(
            [each for each in over.choices if each in ("auto", "YX", "ZYX")]
        )

    def set_other(self):
        widget = self.bench.widget
        control, value = self.random.choice(
            [(widget.noise.kind, "sigma"), (widget.repair, True), (widget.all_selected, True)]
        )
        control.value = value

    def reset(self):
        if listed := self.bench.widget.changes.listed:
            self.bench.reset(self.random.choice(listed).words)

    def name_in_the_box(self):
        if layer := self.pick(self.sources):
            self.bench.widget.image.value = layer

    def split(self):
        if (
            button := self.bench.widget.split
        ).visible and self.bench.widget.image.value in self.sources:
            before, self.is_splitting = set(self.viewer.layers), True
            button.native.click()
            self.is_splitting = False
            self.sources += (
                each
                for each in self.viewer.layers
                if each not in before and "recipe" not in each.metadata
            )

    def compare(self):
        widget = self.bench.widget
        if widget.readout.visible and parent_of(self.viewer, widget.readout.layer) is not None:
            self.random.choice([widget.views.flip, widget.views.beside]).native.click()

    def said(self):
        """The layers that Run takes and its options, by the first view alone."""
        widget, words = self.bench.widget, self.bench.words
        names = re.search(r"all selected layers: ([^|]*) \|", words)
        width = re.search(r"Sigma spatial: ([\d.]+)", words)
        options = {
            "over": widget.over.value,
            "noise": 10.0 if "σ = 10" in words else None,
            "defects": "repair" if "Repair hot pixels" in words else "keep",
        } | ({"sigma_spatial": float(width[1])} if width else {})
        layers = [self.viewer.layers[n] for n in names[1].split(", ") if n] if names else []
        return layers or [widget.image.value], options

    def check_the_view(self):
        widget, layers = self.bench.widget, self.viewer.layers
        assert not len(layers) or any(each.visible for each in layers)
        assert widget.preview.value or not any(PREVIEW in each.metadata for each in layers)
        if widget.image.value is not None:
            (named, options), request = self.said(), widget._request()
            assert named == widget._targets() and request.layer in named
            settings = request.settings
            meant = settings.choices(request.over) | {"defects": settings.defects}
            assert meant == options | {"method": widget.method.value, "artifacts": "keep"}

    def run(self):
        widget, layer = self.bench.widget, self.pick(self.sources)
        if layer not in self.sources or not widget.run.enabled:
            return
        self.viewer.layers.selection.active = layer
        (named,), options = self.said()
        self.awaited = named, options | {"spacing": tuple(named.scale)}
        widget.run.native.click()
        if self.random.random() < 0.6:
            self.bench.until(lambda: widget.run.enabled)

    def cancel(self):
        self.bench.widget.cancel.native.click()
        self.awaited = None

    def close_the_dock(self):
        window, old = self.viewer.window, self.bench.widget
        window.remove_dock_widget(old.native)
        self.bench.until(
            lambda: not (old.background.computing or old._preview.background.computing)
        )
        self.bench.widget = window.add_plugin_dock_widget("napari-sure", "Denoise")[1]
        self.awaited = None
        self.set_method()

    def check(self, event):
        layer = event.value
        if "recipe" in layer.metadata and PREVIEW not in layer.metadata and not self.is_splitting:
            (source, options), self.awaited = self.awaited, None
            expected = sure.denoise(
                source.data, "gaussian", axes="".join(source.axis_labels), **options
            )
            assert_allclose(layer.data, expected.image, atol=1e-3)
            assert self.viewer.layers[event.index - 1] is source
            self.checked += 1


ACTIONS = {
    User.add: 2, User.select: 2, User.rename: 1, User.reorder: 1, User.remove: 4, User.rescale: 1,
    User.roll: 1, User.turn_3d: 1, User.preview: 2, User.set_method: 1, User.set_over: 1,
    User.run: 4, User.cancel: 1, User.close_the_dock: 0.4, User.set_other: 1.5, User.reset: 1,
    User.name_in_the_box: 1, User.split: 2, User.compare: 3,
}  # fmt: skip


def test_200_actions_at_random(bench):
    user = User(bench, seed=0)
    # How many runs finish before they are cancelled depends on the machine, so it may take more.
    for step, action in enumerate(user.random.choices([*ACTIONS], [*ACTIONS.values()], k=1000)):
        if step >= 200 and user.checked >= 10:
            break
        action(user)
        bench.qtbot.wait(user.random.choice([1, 1, 50]))
        QApplication.processEvents()
        user.check_the_view()
    bench.until(lambda: not bench.widget.background.busy)
    assert not bench.messages
    assert user.checked >= 10
