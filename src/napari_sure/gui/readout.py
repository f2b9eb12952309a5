"""The error per slice, for whichever result layer is selected."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyqtgraph as pg
from magicgui.widgets import Container
from napari.layers import Image
from qtpy.QtCore import QTimer

from ..io.writing import write_table
from ..plugin.layers import RESULT
from ..report.sentences import psnr_bounds, slice_summary
from .caption import Caption
from .common import COLOURS, Plot, current_position, paragraph

_OPEN_ENDED = 3.0  # dB drawn above an estimate whose interval has no top


class Readout(Container):
    def __init__(self, viewer: Any) -> None:
        self._viewer, self._caption = viewer, Caption(viewer)
        self._drawn: tuple[int, ...] = ()
        self.layer: Image | None = None
        self.figure, self.doubt = paragraph("figure"), paragraph("doubt")
        self.doubt.native.setStyleSheet("color: #d9730d")
        super().__init__(widgets=[self.figure, self.doubt], labels=False)
        self.margins = (0, 0, 0, 0)
        self.plot = Plot(viewer, "slice", "PSNR (dB)")
        self.plot.setToolTip(
            "The band is the 90% interval; a cross marks a doubtful slice. Click to go to a slice."
        )
        self.plot.scene().sigMouseClicked.connect(self._clicked)
        self.plot.addLegend(offset=(-1, 1), colCount=3, labelTextColor="#888888")
        self.cursor = pg.InfiniteLine(pen="#888888")
        self.native.layout().addWidget(self.plot)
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
        self._caption.show("")

    @property
    def table(self) -> pd.DataFrame:
        assert self.layer is not None
        return self.layer.metadata["sure"]

    def _follow(self) -> None:
        active = self._viewer.layers.selection.active
        if active is not None and RESULT in active.metadata:
            self.layer = active
        elif self.layer is not None and self.layer not in self._viewer.layers:
            self.layer, self._drawn = None, ()
            self._caption.show("")
        self.visible = self.layer is not None
        self.refresh()

    def _axes(self) -> Any:
        assert self.layer is not None
        return self.layer.metadata[RESULT].run.layout

    def refresh(self) -> None:
        if self.layer is None or self.layer not in self._viewer.layers:
            return
        layout, table = self._axes(), self.table
        position = current_position(self._viewer, self.layer)
        here = {
            name: position[dim]
            for dim, name in layout.columns.items()
            if name != "s" and dim < len(position)
        }
        if (state := (id(table), *here.values())) == self._drawn:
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
        lines = [
            (f"{'RGBA'[int(row['s'])]}: " if "s" in row else "") + slice_summary(row)
            for _, row in rows.iterrows()
            if row.get("s") != 3
        ]
        self.figure.value = "\n".join(lines) or "This slice has not been computed yet."
        self.doubt.value = " ".join(dict.fromkeys(rows["note"][rows["mse"] > 0])).strip()
        self.doubt.visible = bool(self.doubt.value)
        self._caption.show("\n".join(lines) + (" (doubtful)" if self.doubt.value else ""))

    def _draw(self, rows: pd.DataFrame, along: str) -> None:
        self.plot.clear()
        self.plot.addItem(self.cursor)
        self.plot.titles["bottom"] = along if along in "tz" else "slice"
        self.plot.restyle()
        self.plot.setXRange(0, self._axes().shape[self._axes().depth] - 1)
        rows = rows[rows["mse"] > 0]
        channels = [name for name in "cs" if name in rows]
        for n, (channel, curve) in enumerate(rows.groupby(channels) if channels else [((), rows)]):
            x, psnr = curve[along].to_numpy(), curve["psnr"].to_numpy()
            low, high = (np.asarray(bound) for bound in psnr_bounds(curve))
            colour = COLOURS[n % len(COLOURS)]
            edges = (
                pg.PlotCurveItem(x, y)
                for y in (low, np.where(np.isinf(high), psnr + _OPEN_ENDED, high))
            )
            self.plot.addItem(pg.FillBetweenItem(*edges, brush=colour + "40"))
            dots = "o" if len(x) < 100 else None
            self.plot.plot(
                x,
                psnr,
                pen=pg.mkPen(colour, width=2),
                symbol=dots,
                symbolSize=4,
                symbolPen=None,
                symbolBrush=colour,
                name=" ".join(f"{a}{i}" for a, i in zip(channels, channel, strict=True)) or None,
            )
            doubted = (curve["note"] != "").to_numpy()
            self.plot.addItem(pg.ScatterPlotItem(
                x[doubted], psnr[doubted], symbol="x", size=9, pen=None, brush="#d9730d",
                data=list(curve["note"][doubted]), hoverable=True, tip=lambda x, y, data: data,
            ))  # fmt: skip

    def _clicked(self, event: Any) -> None:
        self.go_to(round(self.plot.getViewBox().mapSceneToView(event.scenePos()).x()))

    def go_to(self, index: int) -> None:
        assert self.layer is not None
        layout, position = self._axes(), current_position(self._viewer, self.layer)
        position[layout.depth] = int(np.clip(index, 0, layout.shape[layout.depth] - 1))
        axis = layout.depth + self._viewer.dims.ndim - self.layer.ndim
        self._viewer.dims.set_point(axis, self.layer.data_to_world(position)[layout.depth])

    def export(self, path: Path) -> None:
        write_table(path, self.table)


def _rows_at(table: pd.DataFrame, position: dict[str, int]) -> pd.DataFrame:
    for name, index in position.items():
        table = table[table[name] == index]
    return table
