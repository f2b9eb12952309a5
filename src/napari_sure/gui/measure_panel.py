"""The regions of a layer, measured with error bars as they are drawn."""

from typing import Any

import numpy as np
import pandas as pd
import pyqtgraph as pg
from magicgui.widgets import Container
from napari import Viewer
from napari.layers import Image, Labels, Layer, Points, Shapes
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt, QTimer
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QAbstractItemView, QApplication, QHeaderView, QTableView

from ..image.arrays import Sliceable
from ..io.tables import write_table
from ..plugin.layers import RESULT, result_of
from ..plugin.regions import labels_of
from ..regions.measuring import disagree
from ..report.sentences import figure
from .background import Background, guarded
from .common import (
    COLOURS,
    LayerBox,
    Plot,
    ask_where_to_save,
    button,
    current_position,
    drawing_layer,
    paragraph,
    side_by_side,
)
from .readout_panel import Readout

_HEADS = {"intensity_mean": "raw", "intensity_error": "±", "denoised_mean": "denoised"}
_START = "Choose or draw regions, to get each one's mean in the raw data with its standard error."


class _Rows(QAbstractTableModel):
    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__()
        self._table, self._marked = table, disagree(table).to_numpy() if len(table) else ()

    def rowCount(self, _: object = None) -> int:
        return len(self._table)

    def columnCount(self, _: object = None) -> int:
        return len(self._table.columns)

    def headerData(
        self, n: int, way: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        is_head = role == Qt.ItemDataRole.DisplayRole and way == Qt.Orientation.Horizontal
        if not is_head or n >= self.columnCount():  # Qt asks for those of the model before
            return None
        return str(_HEADS.get(name := self._table.columns[n], name))

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        is_marked, name = self._marked[index.row()], self._table.columns[index.column()]
        if role == Qt.ItemDataRole.ForegroundRole and is_marked:
            return QColor("#d9730d")
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self._table.iat[index.row(), index.column()]
        text = (
            figure(value, 2 if name == "intensity_error" else 5) if name in _HEADS else str(value)
        )
        return text + " !" * bool(is_marked and name == "denoised_mean")


class MeasurePanel(Container):
    def __init__(self, viewer: Viewer, readout: Readout, background: Background) -> None:
        self._viewer, self._readout, self._background = viewer, readout, background
        self.table = pd.DataFrame()
        self._measured: object = None  # what the table is of
        self._labels: Sliceable | None = None
        self._drawings = 0
        self.regions = LayerBox(
            name="regions", choices=self._layers, tooltip="A layer of labels, shapes or points."
        )
        self.draw = button(
            "draw", "Draw", "Add a layer, and drag ellipses on the image.", self._draw
        )
        self.copy = button("copy", "Copy", "For a spreadsheet.", self._copy)
        self.save = button("save", "Save as CSV…", "The whole table.", self._save)
        self.about = paragraph("about", _START)
        rows = side_by_side(self.regions, self.draw), self.about, side_by_side(self.copy, self.save)
        super().__init__(widgets=rows, labels=False)
        rows[0].native.layout().setStretch(0, 1)
        self.view, self.plot = QTableView(), Plot(viewer, "time point", "mean")
        self.plot.setToolTip("Dots and band: the raw mean, give or take one error. Line: denoised.")
        self.view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.view.horizontalHeader().setResizeContentsPrecision(20)  # rows
        self.view.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.view.horizontalHeader().setStretchLastSection(True)
        self.view.horizontalHeader().setMinimumSectionSize(20)
        self.view.verticalHeader().setDefaultSectionSize(20)
        self.view.verticalHeader().hide()
        self.view.setFixedHeight(130)
        self.view.clicked.connect(lambda index: self.show_row(index.row()))
        for widget in (self.view, self.plot):
            self.native.layout().insertWidget(2, widget)
        self._show(self.table)
        # Looking now and then merges a burst of strokes.
        self._timer = QTimer(self.native, interval=250, timeout=guarded(self._update))
        self._timer.start()

    def release(self) -> None:
        self._timer.stop()

    def _layers(self, _: object = None) -> list[tuple[str, Layer | None]]:
        layers = (a for a in self._viewer.layers if isinstance(a, Labels | Shapes | Points))
        return [("(no regions)", None), *((each.name, each) for each in layers)]

    def _draw(self) -> None:
        over = self._readout.current()
        self._background.start("draw", lambda _: drawing_layer(over, "regions"), self._take)

    def _take(self, layer: Shapes) -> None:
        self._viewer.add_layer(layer)
        layer.mode = "add_ellipse"
        self.regions.reset_choices()
        self.regions.value = layer

    def _drawn(self) -> None:
        self._drawings += 1

    def _update(self) -> None:
        regions, layer = self.regions.value, self._readout.layer
        is_ready = regions is not None and layer is not None and result_of(layer) is not None
        wanted = (id(regions), id(layer), self._drawings) if is_ready else None
        if wanted == self._measured or QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            return
        self._measured = wanted
        self._background.stop("measure")
        if not is_ready:
            return self._show(pd.DataFrame())
        for name in ("data", "paint", "size"):
            if hasattr(regions.events, name):
                getattr(regions.events, name).connect(self._drawn)
        layer = self._readout.current()
        result = layer.metadata[RESULT]
        self._labels = labels = _in_every_frame(
            labels_of(regions, layer), result.run.source.axes[: layer.ndim]
        )
        self._background.start("measure", lambda _: result.measure(labels), self._show)

    def _show(self, table: pd.DataFrame) -> None:
        self.table = table
        self.view.setModel(model := _Rows(table))
        self._model = model  # which the view does not keep alive
        self.copy.enabled = self.save.enabled = not table.empty
        self.view.setVisible(not table.empty)
        self.plot.hide()
        self.about.value = _START
        if not table.empty:
            marked = disagree(table).sum()
            self.about.value = f"Regions: {table['label'].nunique()}." + bool(marked) * (
                f" In {marked} of {len(table)} rows (!) the two means differ by over three "
                "errors. Use the raw one."
            )
            self._trace(table["label"].unique()[:3], _current_of(self._viewer, self._readout.layer))

    def _trace(self, labels: Any, place: dict[str, int]) -> None:
        """Along time, or else along whichever axis has a row for each index."""
        along = next((name for name in ("t", "q0", "z") if name in self.table), None)
        if along is None:
            return
        rows = self.table
        for name in place.keys() & set(rows.columns) - {along}:
            rows = rows[rows[name] == place[name]]
        self.plot.clear()
        self.plot.titles["bottom"] = "time point" if along == "t" else "slice"
        self.plot.restyle()
        for label in labels:
            own, colour = (
                rows[(rows["label"] == label) & (rows["area"] > 0)],
                COLOURS[(label - 1) % len(COLOURS)],
            )
            x, raw, error, denoised = own[[along, *_HEADS]].to_numpy(float).T
            edges = (pg.PlotCurveItem(x, raw + side * error) for side in (-1, 1))
            self.plot.addItem(pg.FillBetweenItem(*edges, brush=colour + "50"))
            self.plot.addItem(pg.ScatterPlotItem(x, raw, size=3, pen=None, brush=colour))
            self.plot.plot(x, denoised, pen=pg.mkPen(colour, width=2))
        self.plot.show()

    def show_row(self, n: int) -> None:
        """Select its region, and bring that into view."""
        layer, regions, row = self._readout.current(), self.regions.value, self.table.iloc[n]
        label, columns = int(row["label"]), layer.metadata[RESULT].run.layout.columns
        if isinstance(regions, Labels):
            regions.selected_label = label
        else:
            regions.selected_data = {label - 1}
        position = np.array(current_position(self._viewer, layer), float)
        if isinstance(labels := self._labels, np.ndarray):
            own = np.argwhere(labels == label)
            varies = np.array(labels.shape) > 1
            position[-labels.ndim :][varies] = np.median(own, axis=0)[varies]
        for dim, name in columns.items():
            if name in row and dim < layer.ndim:
                position[dim] = row[name]
        world, dims = layer.data_to_world(position), self._viewer.dims
        dims.set_point(range(dims.ndim - layer.ndim, dims.ndim), world)
        self._viewer.scene.camera.center = [dims.point[dim] for dim in dims.displayed]
        self._trace([label], {name: int(row[name]) for name in columns.values() if name in row})

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.table.to_csv(sep="\t", index=False))

    def _save(self) -> None:
        name = f"{self._readout.current().name} regions"
        if path := ask_where_to_save(self.native, "Save the regions", name, {".csv": "CSV"}):
            write_table(path, self.table)


def _current_of(viewer: Viewer, layer: Image) -> dict[str, int]:
    """Where the sliders are, by the table's columns."""
    position, columns = current_position(viewer, layer), layer.metadata[RESULT].run.layout.columns
    return {name: position[dim] if dim < len(position) else 0 for dim, name in columns.items()}


def _in_every_frame(labels: Sliceable, axes: str) -> Sliceable:
    """Labels that were painted on one frame of a movie hold for all of it."""
    dim = axes.find("T") - len(axes) + len(labels.shape)
    if "T" not in axes or dim < 0 or not isinstance(labels, np.ndarray):
        return labels
    (painted,) = np.nonzero(np.moveaxis(labels, dim, 0).reshape(labels.shape[dim], -1).any(axis=1))
    return labels.take(painted, dim) if len(painted) == 1 else labels
