"""The error per slice, for whichever result layer is selected."""

from typing import Any

import numpy as np
import pandas as pd
import pyqtgraph as pg
from magicgui.widgets import CheckBox, Container, PushButton
from napari import Viewer
from napari.layers import Image
from napari.utils.events import Event
from qtpy.QtCore import QTimer

from ..caveats import Caveat, Kind, Remedy
from ..image.arrays import Doubles
from ..pipeline import Recipe
from ..plugin.layers import RESULT, result_of
from ..report.sentences import axis_top, error_summary, psnr_bounds, psnr_summary
from ..report.verdict import caveats_of, survival, verdict
from ..result import Result
from .caption import Caption
from .common import COLOURS, Plot, current_position, paragraph, side_by_side
from .family import parent_of, reunited
from .stack import ITEMS

_WIDEST_SHOWN = 8.0  # dB on either side of the estimates


class Readout(Container):
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._drawn: tuple[object, ...] = ()
        self.layer: Image | None = None
        self.figure, self.doubt = paragraph("figure"), paragraph("doubt")
        self.verdict, self.others = paragraph("verdict"), paragraph("others")
        self.kept = paragraph("kept")
        self.verdict.native.setStyleSheet("font-weight: bold")
        for label in (self.doubt, self.others):
            label.native.setStyleSheet("color: #d9730d")
        self.in_decibels = CheckBox(text="Plot PSNR", tooltip="In place of the typical error.")
        self.on_image = CheckBox(
            text="Readout on the image", tooltip="It is in no exported figure."
        )
        self.remedy = PushButton(name="remedy", tooltip="Run again with that setting.")
        self.offered: Remedy | None = None
        self.apart = PushButton(
            name="apart", text="Each alone", tooltip="Run again, and combine none of them."
        )
        self.combined = side_by_side(paragraph("words"), self.apart)
        self.combined.native.layout().setStretch(0, 1)
        widgets = [
            self.verdict,
            self.doubt,
            self.remedy,
            self.figure,
            self.kept,
            self.others,
            self.combined,
        ]
        super().__init__(widgets=widgets, labels=False)
        self.margins = (0, 0, 0, 0)
        self.caption = Caption(self.native)
        self.plot = Plot(viewer, "slice", "")
        self.plot.setToolTip(
            "The band is the 90% interval; a cross marks a doubtful slice. Click to go to a slice."
        )
        self.plot.scene().sigMouseClicked.connect(self._clicked)
        self.plot.addLegend(offset=(-1, 1), colCount=3, labelTextColor="#888888")
        self.cursor = pg.InfiniteLine(pen="#888888")
        self.native.layout().addWidget(self.plot)
        for box in (self.in_decibels, self.on_image):
            box.changed.connect(self.refresh)
        viewer.layers.selection.events.active.connect(self._follow)
        viewer.layers.events.removed.connect(self._follow)
        viewer.dims.events.point.connect(self.refresh)
        self._timer = QTimer(self.native, interval=300, timeout=self.refresh)  # a lazy table grows
        self._timer.start()
        self._follow()

    def release(self) -> None:
        self._timer.stop()
        self._viewer.layers.selection.events.active.disconnect(self._follow)
        self._viewer.layers.events.removed.disconnect(self._follow)
        self._viewer.dims.events.point.disconnect(self.refresh)
        self.caption.show("")

    @property
    def table(self) -> pd.DataFrame:
        return self._held().metadata["sure"]

    @property
    def _result(self) -> Result[Recipe]:
        result: Result[Recipe] = self._held().metadata[RESULT]
        return result

    def current(self, edited: bool = False) -> Image:
        return reunited(self._viewer, self._held(edited))

    def _held(self, edited: bool = False) -> Image:
        if self.layer is None:
            raise ValueError("Press Run first, or select a denoised layer.")
        if not (edited or result_of(self.layer)):
            raise ValueError(f"{self.layer.name!r} has changed since it was denoised.")
        return self.layer

    def _follow(self) -> None:
        """A result stays in view while its source or its by-products are selected."""
        active, layers = self._viewer.layers.selection.active, self._viewer.layers
        if result_of(active):
            self.layer = active
        elif isinstance(active, Image):
            parent = parent_of(self._viewer, active)
            source = active if parent is None else parent
            results = [each for each in (self.layer, *layers) if result_of(each)]
            own = (
                each
                for each in results
                if each is source or parent_of(self._viewer, each) is source
            )
            self.layer = next(own, None)
        if self.layer is None or self.layer not in layers:
            self.layer, self._drawn = None, ()
            self.caption.show("")
        self.visible = self.layer is not None
        self.refresh()

    def _axes(self) -> Any:
        assert self.layer is not None
        return self.layer.metadata[RESULT].run.layout

    def refresh(self) -> None:
        if self.layer is None or self.layer not in self._viewer.layers:
            return
        if not result_of(self.layer):
            self.figure.value, self._drawn = (
                "The layer has changed, so its readout no longer holds.",
                (),
            )
            for widget in (
                self.plot,
                self.verdict,
                self.doubt,
                self.remedy,
                self.kept,
                self.others,
                self.combined,
            ):
                widget.hide()
            self.caption.show("")
            return
        layout, table = self._axes(), self.table
        position = current_position(self._viewer, self.layer)
        here = {
            name: position[dim]
            for dim, name in layout.columns.items()
            if name != "s" and dim < len(position)
        }
        if (
            state := (id(table), self.in_decibels.value, self.on_image.value, *here.values())
        ) == self._drawn:
            return
        self._drawn, self._kept = state, table  # kept alive, so that its id stays its own
        along = layout.columns.get(layout.depth)
        self._show_slice(_rows_at(table, here))
        self.plot.setVisible(along is not None and layout.shape[layout.depth] > 1)
        if along is not None:
            self._draw(
                _rows_at(table, {k: v for k, v in here.items() if k not in (along, "c")}), along
            )
            self.cursor.setValue(here[along])

    def _show_slice(self, rows: pd.DataFrame) -> None:
        rows = rows[rows["s"] < 3] if "s" in rows else rows
        lines = [
            (f"{'RGB'[int(row['s'])]}: " if "s" in row else "") + words(row)
            for words in (error_summary, psnr_summary)
            for _, row in rows.iterrows()
        ]
        self.figure.value = "\n".join(lines).strip() or Caveat(Kind.NOT_COMPUTED).sentence()
        caveats = _caveats(rows, self._result)
        warnings = {each.sentence(with_remedy=False): each.remedy for each in caveats}
        mendable = [each for each, remedy in warnings.items() if remedy]
        leading = dict.fromkeys([*list(warnings)[:1], *mendable[:1]])  # the button follows its own
        middle = rows.iloc[len(rows) // 2] if len(rows) else None
        self.verdict.value = "" if middle is None else verdict(middle)
        self.kept.value = "" if middle is None else survival(middle)
        self.doubt.value = " ".join(leading)
        self.others.value = " ".join(each for each in warnings if each not in leading)
        for label in (self.verdict, self.doubt, self.kept, self.others):
            label.visible = bool(label.value)
        over, source = self._result.recipe.over, self._result.run.source
        if series := over.series[:1]:
            self.combined.words.value = f"The {ITEMS[series]} were combined."
        self.combined.visible = bool(series) and source.length(series) > 1
        self.offered = next(filter(None, warnings.values()), None)
        self.remedy.text = self.offered.button if self.offered else ""
        self.remedy.visible = self.offered is not None
        self.caption.show(self.figure.value if self.on_image.value else "")

    def _draw(self, rows: pd.DataFrame, along: str) -> None:
        self.plot.clear()
        self.plot.addItem(self.cursor)
        self.plot.titles["bottom"] = "time point" if along == "t" else "slice"
        self.plot.titles["left"] = "PSNR (dB)" if self.in_decibels.value else "typical error"
        self.plot.restyle()
        self.plot.setXRange(0, self._axes().shape[self._axes().depth] - 1)
        rows = rows[rows["mse"] > 0]
        if len(rows):
            self.plot.setYRange(*self._shown(rows))
        channels = [name for name in "cs" if name in rows]
        for n, (channel, curve) in enumerate(rows.groupby(channels) if channels else [((), rows)]):
            x, (y, *bounds) = curve[along].to_numpy(), self._plotted(curve)
            colour = COLOURS[n % len(COLOURS)]
            edges = (pg.PlotCurveItem(x, each) for each in bounds)
            self.plot.addItem(pg.FillBetweenItem(*edges, brush=colour + "40"))
            dots = "o" if len(x) < 100 else None
            self.plot.plot(
                x,
                y,
                pen=pg.mkPen(colour, width=2),
                symbol=dots,
                symbolSize=4,
                symbolPen=None,
                symbolBrush=colour,
                name=" ".join(f"{a}{i}" for a, i in zip(channels, channel, strict=True)) or None,
            )
            doubted = (curve["note"] != "").to_numpy()
            self.plot.addItem(pg.ScatterPlotItem(
                x[doubted], y[doubted], symbol="x", size=9, pen=None, brush="#d9730d",
                data=list(curve["note"][doubted]), hoverable=True, tip=lambda x, y, data: data,
            ))  # fmt: skip

    def _plotted(self, rows: pd.DataFrame) -> list[Doubles]:
        """The estimate, and the two ends of its interval."""
        if not self.in_decibels.value:
            return [np.sqrt(rows[name].to_numpy()) for name in ("mse", "mse_low", "mse_high")]
        return [np.asarray(each) for each in (rows["psnr"], *psnr_bounds(rows))]

    def _shown(self, rows: pd.DataFrame) -> tuple[float, float]:
        """The range of the axis. A very wide interval runs off the plot."""
        middle, low, high = self._plotted(rows)
        if not self.in_decibels.value:
            return low.min(), axis_top(middle, high)
        return (
            max(low.min(), middle.min() - _WIDEST_SHOWN),
            min(high.max(), middle.max() + _WIDEST_SHOWN),
        )

    def _clicked(self, event: Event) -> None:
        self.go_to(round(self.plot.getViewBox().mapSceneToView(event.scenePos()).x()))

    def go_to(self, index: int) -> None:
        assert self.layer is not None
        layout, position = self._axes(), current_position(self._viewer, self.layer)
        position[layout.depth] = int(np.clip(index, 0, layout.shape[layout.depth] - 1))
        axis = layout.depth + self._viewer.dims.ndim - self.layer.ndim
        self._viewer.dims.set_point(axis, self.layer.data_to_world(position)[layout.depth])


def _rows_at(table: pd.DataFrame, position: dict[str, int]) -> pd.DataFrame:
    for name, index in position.items():
        table = table[table[name] == index]
    return table


def _caveats(rows: pd.DataFrame, result: Result[Recipe]) -> list[Caveat]:
    is_scan = result.run.source.about.values.modality  # whose lone bright voxels are anatomy
    count = int(rows["defects"].sum()) * (result.recipe.defects == "keep" and not is_scan)
    return caveats_of(rows[rows["mse"] > 0]) + [Caveat(Kind.HOT_PIXELS, (count,))] * bool(count)
