"""Whatever the user does, a result comes from the layer and the settings that were in view."""

import random

from numpy.testing import assert_allclose
from scenes import noisy, scene

import napari_sure as sure
from napari_sure.gui.preview import PREVIEW


class User:
    def __init__(self, bench, seed):
        self.bench, self.viewer, self.random = bench, bench.viewer, random.Random(seed)
        self.sources, self.overs, self.awaited, self.checked = [], {}, None, 0
        self.viewer.layers.events.inserted.connect(self.check)
        self.set_method()

    def pick(self, layers=None):
        layers = [each for each in layers or self.viewer.layers if each in self.viewer.layers]
        return self.random.choice(layers) if layers else None

    def add(self):
        shape = self.random.choice([(40, 48), (8, 40, 40), (9, 32, 36)])
        pixels = noisy(scene(shape)) + 1000 * len(self.sources)
        self.sources.append(self.viewer.add_image(pixels, axis_labels=tuple("zyx"[-len(shape) :])))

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
        self.bench.widget.method.value, self.width = "gaussian", self.random.choice([1.1, 1.5, 2])
        self.bench.widget.parameters.rows.sigma_spatial.field.value = self.width

    def set_over(self):
        widget = self.bench.widget
        if (layer := widget.image.value) is not None:
            over = self.random.choice(["YX", "ZYX"][: layer.ndim - 1])
            widget.over.value = self.overs[layer] = over

    def run(self):
        widget, layer = self.bench.widget, self.pick(self.sources)
        if layer not in self.sources or not widget.run.enabled:
            return
        self.viewer.layers.selection.active = layer
        if layer not in self.overs:
            self.set_over()
        self.awaited = (
            layer,
            {"over": self.overs[layer], "sigma_spatial": self.width, "spacing": tuple(layer.scale)},
        )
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
        self.awaited, self.overs = None, {}
        self.set_method()

    def check(self, event):
        layer = event.value
        if "recipe" in layer.metadata and PREVIEW not in layer.metadata:
            (source, options), self.awaited = self.awaited, None
            expected = sure.denoise(source.data, "gaussian", axes="ZYX"[-source.ndim :], **options)
            assert_allclose(layer.data, expected.image, atol=1e-3)
            assert self.viewer.layers[event.index - 1] is source
            self.checked += 1


ACTIONS = {
    User.add: 2, User.select: 2, User.rename: 1, User.reorder: 1, User.remove: 4, User.rescale: 1,
    User.roll: 1, User.turn_3d: 1, User.preview: 2, User.set_method: 1, User.set_over: 1,
    User.run: 4, User.cancel: 1, User.close_the_dock: 0.4,
}  # fmt: skip


def test_200_actions_at_random(bench):
    user = User(bench, seed=0)
    # How many runs finish before they are cancelled depends on the machine, so it may take more.
    for step, action in enumerate(user.random.choices([*ACTIONS], [*ACTIONS.values()], k=1000)):
        if step >= 200 and user.checked >= 10:
            break
        action(user)
        bench.qtbot.wait(user.random.choice([1, 1, 50]))
    bench.until(lambda: not bench.widget.background.busy)
    assert not bench.messages
    assert user.checked >= 10
