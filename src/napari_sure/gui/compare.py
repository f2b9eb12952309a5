"""Methods ranked on the visible region, and SURE against strength."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from magicgui.widgets import Container
from napari import Viewer
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ..image.windows import Window
from ..methods import METHODS
from ..tuning.arguments import overs_to_try
from .background import Background, Post
from .common import COLOURS, Plot, button, side_by_side, visible_window
from .request import Fits, Request
from .status import Status


class _Trial(NamedTuple):
    """Of one filter, on what is in view. Errors are shares of the squared range of intensities."""

    sure: float
    mse: float
    seconds: float


def _psnrs(scores: Sequence[_Trial]) -> list[float]:
    """The best one's PSNR is its readout's, and the others follow by their plain SURE.

    On the same pixels, differences in SURE are far surer than any one error.
    """
    best = min(scores)
    return [float(-10 * np.log10(best.mse + each.sure - best.sure)) for each in scores]


class Comparison(Container):
    def __init__(
        self,
        viewer: Viewer,
        fits: Fits,
        request: Callable[[], Request],
        background: Background,
        status: Status,
        picked: Callable[[str], None],
    ) -> None:
        self._viewer, self._fits, self._request, self._background = (
            viewer,
            fits,
            request,
            background,
        )
        self._status = status
        self.ranking: list[tuple[str, float, float]] = []  # method, PSNR, seconds
        self._scores: dict[str, _Trial] = {}
        self.rank = button(
            "rank",
            "Rank methods",
            "Try every method on what is in view. Click one to preview it.",
            self._start_ranking,
        )
        self.sweep = button("sweep", "Plot strength", "", self._start_sweep)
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

    def show_method(self, method: str) -> None:
        self.sweep.enabled = "strength" in METHODS[method].parameters()
        self.sweep.tooltip = (
            "SURE on what is in view, against the method's strength."
            if self.sweep.enabled
            else f"{METHODS[method].title} has no strength to plot."
        )

    def clear(self) -> None:
        self._background.stop("compare")
        self.ranking = []
        self.table.hide()
        self.plot.hide()

    def _in_view(self) -> tuple[Request, Window]:
        request = self._request().with_mask()
        self._fits.watch(request.layer, request.region, request.shown)
        return request, visible_window(self._viewer, request.layer, request.source)

    def _measure(self, request: Request, window: Window) -> _Trial:
        recipe, _, table, seconds = self._fits.window(request, window)
        sure, mse = table[["sure", "mse"]].mean()
        if mse == 0:
            raise ValueError("There is no noise in view to compare by.")
        return _Trial(sure / recipe.peak**2, mse / recipe.peak**2, seconds)

    def _start_ranking(self) -> None:
        (request, window), self.ranking, self._scores = self._in_view(), [], {}

        def work(post: Post) -> None:
            for n, method in enumerate(METHODS):
                post(self._status.begin, f"Trying {METHODS[method].title}", n / len(METHODS))
                try:
                    overs_to_try(request.source, method, request.over)
                except ValueError:  # it cannot use these axes
                    continue
                post(self._add, method, self._measure(request.trying(method), window))

        self._status.begin("Ranking the methods")
        self._background.start("compare", work)

    def _add(self, method: str, score: _Trial) -> None:
        self._scores[method] = score
        psnrs = dict(zip(self._scores, _psnrs(list(self._scores.values())), strict=True))
        ranked = sorted(self._scores.items(), key=lambda pair: pair[1].sure)
        self.ranking = [(name, psnrs[name], each.seconds) for name, each in ranked]
        self.table.setRowCount(len(self.ranking))
        for row, (name, psnr, seconds) in enumerate(self.ranking):
            for column, text in enumerate(
                (METHODS[name].title, f"{psnr:.2f}", f"{1000 * seconds:.0f}")
            ):
                self.table.setItem(row, column, QTableWidgetItem(text))
        self.plot.hide()
        self.table.show()

    def _start_sweep(self) -> None:
        if not self.sweep.enabled:
            return
        request, window = self._in_view()

        def work(_: Post) -> tuple[list[float], list[float], float]:
            self._measure(request, window)
            recipe = self._fits.window(request, window)[0]
            chosen = {
                name: value for name, value in recipe.parameters[0].items() if value is not None
            }
            strengths = (chosen["strength"] * 1.2 ** np.arange(-4, 5)).clip(0.1).tolist()
            trials = (
                request.trying(recipe.method, **chosen | {"strength": each}) for each in strengths
            )
            return (
                strengths,
                _psnrs([self._measure(each, window) for each in trials]),
                chosen["strength"],
            )

        self._status.begin("Trying nine strengths")
        self._background.start("compare", work, lambda answer: self._draw(*answer))

    def _draw(self, strengths: list[float], psnrs: list[float], chosen: float) -> None:
        self.plot.clear()
        self.curve = self.plot.plot(strengths, psnrs, pen=COLOURS[0])
        level = np.interp(chosen, strengths, psnrs)
        self.mark = self.plot.plot([chosen], [level], pen=None, symbol="o", symbolBrush=COLOURS[1])
        self.table.hide()
        self.plot.show()
