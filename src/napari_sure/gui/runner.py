"""What Run does on layers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from napari import Viewer
from napari.layers import Image

from ..image.axes import possible_overs
from ..pipeline import Recipe
from ..plugin.layers import result_layer
from ..plugin.split_results import are_channels
from ..progress import listening
from ..report.inspection import Curve, variance_curves
from ..report.sentences import WAYS
from ..result import Result
from .background import RUN, Background, Post
from .family import add_result
from .request import COMMAND, SCRIPT, Request
from .status import Status


class Runner:
    def __init__(
        self,
        viewer: Viewer,
        background: Background,
        status: Status,
        found: Callable[[Request, Recipe, list[Curve]], None],
    ) -> None:
        self._viewer, self._background, self._status, self._found = (
            viewer,
            background,
            status,
            found,
        )
        self._waiting: list[Request] = []
        self._made: list[Image] = []
        background.changed.connect(self._work_changed)

    def _work_changed(self) -> None:
        if RUN not in self._background.lanes:
            self._waiting = []

    def has_lost_a_layer(self) -> bool:
        return any(each.layer not in self._viewer.layers for each in self._waiting)

    def run_layers(self, requests: Sequence[Request]) -> None:
        go_together = are_channels([each.layer for each in requests])

        def work(post: Post) -> None:
            over = ""  # that of the first channel, so that they can be saved as one
            for n, request in enumerate(requests, 1):
                is_like_first = (
                    go_together
                    and request.over == "auto"
                    and request.source.axes == requests[0].source.axes
                )
                own = replace(request, over=over) if over and is_like_first else request
                which = f"Layer {n} of {len(requests)}. " * (len(requests) > 1)
                post(self._begin, which, "Measuring the noise", 0)
                with listening(partial(post, self._begin, which)):
                    recipe = own.fit()
                over = over or recipe.over.value
                post(self._status.begin, f"{which}Denoising")
                result = request.run(recipe, partial(post, self._status.advance))
                curves = variance_curves(result.run.source, recipe.noise, request.valid)
                post(self._add, own, result, curves)

        self._status.begin("Measuring the noise")
        self._background.start(RUN, work)
        self._waiting, self._made = list(requests), []

    def _begin(self, which: str, step: str, done: float) -> None:
        self._status.begin(which + step, done)

    def _add(self, request: Request, result: Result[Recipe], curves: list[Curve]) -> None:
        recipe, news = result.recipe, []
        if (
            request.over == "auto"
            and not request.settings.recipe_path
            and possible_overs(request.source)[1:]
        ):
            news.append(f"SURE chose to denoise {WAYS[recipe.over]}.")
        if not isinstance(result.image, np.ndarray):
            what = "Runs of many frames" if recipe.windows else "Slices"
            news.append(f"{what} are denoised as you look at them. Save does them all.")
        self._waiting = [each for each in self._waiting if each.layer is not request.layer]
        layer = result_layer(request.layer, result)
        layer.metadata.update(
            {SCRIPT: request.script(), COMMAND: request.command(recipe.over.value)}
        )
        add_result(self._viewer, request.layer, layer)
        self._made = [each for each in (*self._made, layer) if each in self._viewer.layers]
        if not self._waiting:  # so that another Run means the same layers
            self._viewer.layers.selection, self._made = self._made, []
        self._status.say(" ".join(news))
        self._found(request, recipe, curves)
