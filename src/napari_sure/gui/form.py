"""The controls of the Denoise widget, and where they lie. What they do is in `widget`."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from magicgui.widgets import CheckBox, ComboBox, Container, PushButton, Widget
from napari import Viewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFormLayout, QHBoxLayout, QLabel, QTabWidget, QVBoxLayout, QWidget
from superqt import QCollapsible

from ..methods import METHODS
from .actions import ResultActions
from .changes import Change, Changes
from .common import LayerBox, button, side_by_side
from .docking import scrolling
from .manual import show_manual
from .noise import NoisePanel
from .parameter_form import ParameterForm
from .readout_panel import Readout
from .stack import StackForm
from .status import Status

_ARTIFACTS = [
    ("Keep stripes, rings and ripples", "keep"),
    ("Remove any stripes, rings or ripples", "remove"),
    ("Remove stripes in any case", "stripes"),
    ("Remove rings in any case", "rings"),
    ("Remove ripples in any case", "ripples"),
]


class DenoiseForm(Container):
    """A layer, how to treat the stack, and Run. The rest unfolds under More."""

    def __init__(
        self, viewer: Viewer, images: Callable[..., object], methods: Sequence[str], status: Status
    ) -> None:
        self.stack, self.noise = StackForm(viewer), NoisePanel(viewer)
        self.parameters, self.readout = ParameterForm(), Readout(viewer)
        self.status, self.progress = status.line, status.bar
        self.changes = Changes()
        self.preview = CheckBox(
            text="Live preview", tooltip="Denoise what is in view as the settings change."
        )
        self.all_selected = CheckBox(text="Run on all selected layers")
        self.repair = CheckBox(
            text="Repair hot pixels",
            tooltip="Also dashes, dead lines and hits of rays. Otherwise they are kept.",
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

    def _arrange(
        self,
        views: Container,
        compare: Container,
        actions: ResultActions,
        measure: Container,
        batch: Container,
    ) -> None:
        """Lay out the controls, with the panels that need the widget's state."""
        self._rows, buttons = QFormLayout(), QHBoxLayout()
        for widget in (self.image, self.method, self.over):
            self._rows.addRow(widget.label, widget.native)
        for widget in (self.stack.along, self.stack.used, self.changes, self.split):
            self._rows.addRow(widget.native)
        for widget, stretch in ((self.run, 2), (self.cancel, 2), (self.preview, 1)):
            buttons.addWidget(widget.native, stretch)
        self.stack.extend(
            [
                self.artifacts,
                side_by_side(self.repair, self.same_type),
                self.all_selected,
                self.load_recipe,
            ]
        )
        self.to_measure = button(
            "to_measure",
            "Measure regions…",
            "Means with error bars.",
            partial(self._unfold, measure),
        )
        for row in (views, side_by_side(self.to_measure, actions.buttons["save_image"])):
            self.readout.append(row)
        self.readout.native.layout().insertWidget(len(self.readout) - 2, self.readout.plot)
        self.tabs = _tabs(
            Filter=self.parameters,
            Noise=self.noise,
            Input=self.stack,
            Compare=compare,
            Result=actions,
            Measure=measure,
            Batch=batch,
        )
        self.more = QCollapsible("More")
        self.more.layout().setContentsMargins(0, 0, 0, 0)
        self.more.content().layout().setContentsMargins(0, 0, 0, 0)
        self.more.addWidget(self.tabs)
        self.manual = QLabel('<a href="manual" style="color: #1f9bd1">Open the manual</a>')
        self.manual.linkActivated.connect(lambda _: show_manual(self.native))
        layout = QVBoxLayout(content := QWidget())
        layout.addLayout(self._rows)
        layout.addLayout(buttons)
        for widget in (self.progress, self.status, self.readout):
            layout.addWidget(widget.native)
        for native in (self.more, self.manual):
            layout.addWidget(native)
        layout.addStretch()
        self.margins = (0, 0, 0, 0)
        self._scroller = scrolling(content)
        self.native.layout().addWidget(self._scroller)

    def _unfold(self, page: Container) -> None:
        self.tabs.setCurrentWidget(page.native)
        self.more.expand(animate=False)
        QTimer.singleShot(50, partial(self._scroller.ensureWidgetVisible, self.tabs))

    def _show_what_applies(self, has_recipe: bool) -> None:
        """A recipe settles the stack, the filter and the noise. A plane has no stack."""
        stack, is_free = self.stack, not has_recipe
        self.over.visible = has_stack = is_free and len(self.over.choices) > 2
        self._rows.labelForField(self.over.native).setVisible(has_stack)
        stack.along.visible = is_free and len(stack.along.choices) > 2
        stack.used.visible = is_free and bool(stack.used.value)
        self.split.visible = "C" in stack.axes.value.upper()
        for widget in (
            self.method,
            self.parameters,
            self.noise.kind,
            self.noise.sigma,
            self.noise.shown,
            self.repair,
            self.artifacts,
        ):
            widget.enabled = is_free

    def _fit_changes(self) -> Iterator[Change]:
        """Those that a recipe overrides."""
        yield from self.noise.changes()
        yield from self.parameters.changes()
        if self.artifacts.value != "keep":
            yield Change(self.artifacts.current_choice, _setter(self.artifacts, "keep"))
        if self.repair.value:
            yield Change(self.repair.text, _setter(self.repair, False))

    def _run_changes(self, names: Sequence[str]) -> Iterator[Change]:
        """Those that hold with a recipe too. `names` are the layers that Run would take."""
        yield from self.stack.changes()
        if self.same_type.value:
            yield Change(self.same_type.text, _setter(self.same_type, False))
        if self.all_selected.value:
            words = f"{self.all_selected.text}: {', '.join(names)}"
            yield Change(words, _setter(self.all_selected, False))


def _setter(widget: Widget, value: object) -> Callable[[], None]:
    return partial(setattr, widget, "value", value)


def _tabs(**pages: Container) -> QTabWidget:
    tabs = QTabWidget()
    tabs.setStyleSheet(
        "QTabBar::tab { padding: 4px 2px; min-width: 0; margin: 0; font-size: 11px }"
    )
    for title, page in pages.items():
        page.margins = (4, 4, 4, 4)
        page.native.layout().setAlignment(Qt.AlignmentFlag.AlignTop)
        page.native.layout().addStretch()
        tabs.addTab(page.native, title)
    return tabs
