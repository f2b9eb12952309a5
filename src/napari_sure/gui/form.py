"""The controls of the Denoise widget, and where they lie. What they do is in `widget`."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, PushButton
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFormLayout, QHBoxLayout, QTabWidget
from superqt import QCollapsible

from ..methods import METHODS
from .common import LayerBox, side_by_side
from .docking import scrolling
from .noise import NoisePanel
from .parameter_form import ParameterForm
from .readout_panel import Readout
from .stack import StackForm
from .status import Status

_ARTIFACTS = [
    ("Keep stripes, rings and ripples", "keep"),
    ("Remove those that show", "remove"),
    ("Remove stripes in any case", "stripes"),
    ("Remove rings in any case", "rings"),
    ("Remove ripples in any case", "ripples"),
]


class DenoiseForm(Container):
    """A layer, how to treat the stack, and Run. The rest unfolds under More."""

    def __init__(
        self, viewer: Any, images: Callable[..., Any], methods: Sequence[str], status: Status
    ) -> None:
        self.stack, self.noise = StackForm(viewer), NoisePanel(viewer)
        self.parameters, self.readout = ParameterForm(), Readout(viewer)
        self.status, self.progress = status.line, status.bar
        self.preview = CheckBox(
            text="Live preview", tooltip="Denoise what is in view as the settings change."
        )
        self.all_selected = CheckBox(text="Run on all selected layers")
        self.repair = CheckBox(
            text="Repair defects",
            tooltip="Hot pixels, dashes, dead lines and hits of rays. Otherwise they are kept.",
        )
        self.artifacts = ComboBox(
            name="artifacts",
            choices=_ARTIFACTS,
            tooltip="Patterns that are no random noise. A kind that you name goes in any case.",
        )
        self.same_type = CheckBox(
            text="Keep the data type", tooltip="Round the result, in place of float32."
        )
        self.load_recipe = PushButton(
            name="load_recipe",
            text="Load recipe…",
            tooltip="Apply a saved recipe in place of these settings.",
        )
        self.run_folder = PushButton(
            name="run_folder",
            text="Run on a folder…",
            tooltip="Denoise every file with these settings.",
        )
        self.split = PushButton(
            name="split",
            text="Split channels",
            tooltip="A layer for each channel, with its name and colour.",
        )
        super().__init__(
            widgets=[
                LayerBox(name="image", choices=images, tooltip="The layer to denoise."),
                ComboBox(name="method", choices=[(METHODS[name].title, name) for name in methods]),
                self.stack.over,
                PushButton(name="run", text="Run", tooltip="Denoise into a new layer."),
                PushButton(name="cancel", text="Cancel", tooltip="Stop the work."),
            ],
            labels=False,
        )

    def _arrange(self, views: Container, compare: Container, actions: Container) -> None:
        """Lay out the controls, with the three panels that need the widget's state."""
        form, buttons = QFormLayout(), QHBoxLayout()
        for widget in (self.image, self.method, self.over):
            form.addRow(widget.label, widget.native)
        for widget in (self.stack.along, self.stack.used, self.split):
            form.addRow(widget.native)
        for widget, stretch in ((self.run, 2), (self.cancel, 2), (self.preview, 1)):
            buttons.addWidget(widget.native, stretch)
        self.stack.extend(
            [
                self.artifacts,
                side_by_side(self.repair, self.same_type),
                self.all_selected,
                side_by_side(self.load_recipe, self.run_folder),
            ]
        )
        self.readout.native.layout().addWidget(views.native)
        self.tabs = _tabs(
            Filter=self.parameters,
            Noise=self.noise,
            Input=self.stack,
            Compare=compare,
            Result=actions,
        )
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


def _tabs(**pages: Container) -> QTabWidget:
    tabs = QTabWidget()
    for title, page in pages.items():
        page.margins = (4, 4, 4, 4)
        page.native.layout().setAlignment(Qt.AlignmentFlag.AlignTop)
        tabs.addTab(scrolling(page.native), title)
    return tabs
