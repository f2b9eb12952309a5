"""Methods ranked on the visible region, and SURE against strength."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import Container, PushButton
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ..image.windows import Window
from ..methods import METHODS
from ..report.inspection import denoise_window
from .background import Background, Ticket
from .common import COLOURS, Plot, side_by_side, visible_window
from .request import Fits, Request


class Comparison(Container):
    def __init__(self, viewer: Any, fits: Fits, picked: Callable[[str], None]) -> None:
        self._viewer, self._fits = viewer, fits
        self.ranking: list[tuple[str, float, float]] = []  # method, PSNR, seconds
        self.rank = PushButton(
            text="Rank methods",
            name="rank",
            tooltip="Try every method on what is in view. Click one to preview it.",
        )
        self.sweep = PushButton(
            text="Plot strength",
            name="sweep",
            tooltip="SURE on what is in view, against the method's strength.",
        )
        super().__init__(widgets=[side_by_side(self.rank, self.sweep)], labels=False)
        self.table = QTableWidget(0, 3)
        self.table.setHorizontalHeaderLabels(["method", "PSNR", "ms"])
        self.table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(20)
        self.table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.table.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.table.cellClicked.connect(lambda row, _: picked(self.ranking[row][0]))
        self.plot = Plot(viewer, "strength (σ)", "PSNR (dB)")
        for widget in (self.table, self.plot):
            self.native.layout().addWidget(widget, 1)
            widget.hide()

    def _measure(self, request: Request, window: Window, ticket: Ticket) -> tuple[float, float]:
        """The PSNR of the window, and the time that its filter took."""
        recipe = self._fits.recipe(request)
        started = time.perf_counter()
        error = denoise_window(recipe, request.source, window, ticket.cancel)[1]["mse"].mean()
        if error == 0:
            raise ValueError("There is no noise in view to compare by.")
        return float(10 * np.log10(recipe.peak**2 / error)), time.perf_counter() - started

    def start_ranking(
        self, request: Request, background: Background, progress: Callable[[float], None]
    ) -> None:
        window = visible_window(self._viewer, request.layer, request.source)
        self.ranking = []

        def work(ticket: Ticket) -> None:
            for n, method in enumerate(METHODS, 1):
                ticket.post(
                    self._add, method, *self._measure(request.trying(method), window, ticket)
                )
                ticket.post(progress, n / len(METHODS))

        background.start(work)

    def _add(self, method: str, psnr: float, seconds: float) -> None:
        self.ranking = sorted([*self.ranking, (method, psnr, seconds)], key=lambda row: -row[1])
        self.table.setRowCount(len(self.ranking))
        for row, (name, psnr, seconds) in enumerate(self.ranking):
            for column, text in enumerate(
                (METHODS[name].title, f"{psnr:.2f}", f"{1000 * seconds:.0f}")
            ):
                self.table.setItem(row, column, QTableWidgetItem(text))
        self.plot.hide()
        self.table.show()

    def start_sweep(self, request: Request, background: Background) -> None:
        marks = METHODS[request.method].parameters()
        if "strength" not in marks:
            raise ValueError(
                f"{METHODS[request.method].title} has no strength. Pick another method."
            )
        window = visible_window(self._viewer, request.layer, request.source)

        def work(ticket: Ticket) -> tuple[list[float], list[float], float]:
            self._measure(request, window, ticket)
            chosen = self._fits.recipe(request).parameters[0]
            strengths = (chosen["strength"] * 1.2 ** np.arange(-4, 5)).clip(0.1).tolist()
            trials = [
                request.trying(request.method, **(chosen | {"strength": s})) for s in strengths
            ]
            return (
                strengths,
                [self._measure(trial, window, ticket)[0] for trial in trials],
                chosen["strength"],
            )

        background.start(work, lambda answer: self._draw(*answer))

    def _draw(self, strengths: list[float], psnrs: list[float], chosen: float) -> None:
        self.plot.clear()
        self.curve = self.plot.plot(strengths, psnrs, pen=COLOURS[0])
        level = np.interp(chosen, strengths, psnrs)
        self.mark = self.plot.plot([chosen], [level], pen=None, symbol="o", symbolBrush=COLOURS[1])
        self.table.hide()
        self.plot.show()
