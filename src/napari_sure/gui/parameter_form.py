"""A method's parameters as a form, made from its class."""

from collections.abc import Iterator, Mapping, Sequence

from magicgui.widgets import CheckBox, ComboBox, Container, FloatSpinBox, Label, SpinBox
from psygnal import Signal

from ..report.options import Option, options, summary
from .changes import Change
from .common import paragraph

_SYMBOLS = {"": "", "pixels": "px", "noise sigmas": "σ"}


class Row(Container):
    """A value, and where the fit can choose it, a tick that leaves it to the fit."""

    def __init__(self, option: Option) -> None:
        self.option = option
        start = max(option.low, 3) if option.default is None else option.default
        if option.kind is bool:
            self.field = CheckBox(value=start, text="")
        elif option.choices:
            self.field = ComboBox(choices=option.choices, value=start)
        elif option.kind is int:
            self.field = SpinBox(value=start, min=option.low, max=option.high)
        else:
            self.field = FloatSpinBox(value=start, min=option.low, max=option.high, step=0.05)
            self.field.native.setDecimals(3)
        self.unit = Label(value=_SYMBOLS[option.unit], tooltip=option.unit)
        title = Label(value=option.name.replace("_", " "))
        # Fixed widths, since the theme's font arrives after magicgui has measured its labels.
        title.native.setFixedWidth(104)
        self.unit.native.setFixedWidth(22)
        self.auto = CheckBox(text="auto", value=option.is_automatic, tooltip="Let SURE choose it.")
        widgets = [title, self.field, self.unit, *[self.auto] * option.is_automatic]
        super().__init__(widgets=widgets, layout="horizontal", labels=False, name=option.name)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(2)
        self.native.layout().setStretch(1, 1)
        self.tooltip = self.field.tooltip = f"{option.help} Values: {option.values}."
        self.field.changed.connect(self._take_over)

    def _take_over(self) -> None:
        self.auto.value = False

    def reset(self) -> None:
        if self.option.default is not None:
            self.field.value = self.option.default
        self.auto.value = self.option.is_automatic

    def show_chosen(self, values: Sequence[object]) -> None:
        if self.auto.value and isinstance(values[0], self.option.kind | int):
            with self.field.changed.blocked():
                self.field.value = values[0]
            self.auto.tooltip = f"Let SURE choose it. It last chose {', '.join(map(str, values))}."


class ParameterForm(Container):
    edited = Signal()

    def __init__(self) -> None:
        self.about = paragraph("about")
        self.rows = Container(name="rows", labels=False)
        super().__init__(widgets=[self.about, self.rows], labels=False)
        self.rows.margins = (0, 0, 0, 0)

    def show_method(self, method: str) -> None:
        self.about.value = summary(method)
        for row in list(self.rows):
            row.native.hide()  # or Qt would show it, parentless, as a window
            self.rows.remove(row)
        self.rows.extend(Row(option) for option in options(method))
        for row in self.rows:
            for widget in (row.field, row.auto):
                widget.changed.connect(lambda: self.edited.emit())

    def given(self) -> tuple[tuple[str, object], ...]:
        """The parameters that are neither left to SURE nor at their default."""
        return tuple(
            (row.name, row.field.value)
            for row in self.rows
            if not row.auto.value
            and (row.option.is_automatic or row.field.value != row.option.default)
        )

    def changes(self) -> Iterator[Change]:
        for name, value in self.given():
            yield Change(f"{name.replace('_', ' ').capitalize()}: {value}", self.rows[name].reset)

    def show_chosen(self, parameters: Sequence[Mapping[str, object]]) -> None:
        for row in self.rows:
            if parameters and row.name in parameters[0]:
                row.show_chosen([each[row.name] for each in parameters])
