"""What Run does: on layers, or on a folder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.notifications import show_warning
from qtpy.QtWidgets import QMessageBox

from ..batch.naming import images_of
from ..batch.sequence import Batch, Done, Failed
from ..engine.run_options import Progress
from ..image.axes import possible_overs
from ..pipeline import Recipe
from ..plugin.layers import result_layer
from ..progress import listening
from ..report.inspection import Curve, variance_curves
from ..report.sentences import WAYS
from ..result import Result
from .background import RUN, Background, Post
from .family import add_result
from .request import SCRIPT, Request, Settings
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

    def has_lost_a_layer(self) -> bool:
        is_running = RUN in self._background.lanes
        return is_running and any(each.layer not in self._viewer.layers for each in self._waiting)

    def run_layers(self, requests: Sequence[Request]) -> None:
        scripts = [each.script() for each in requests]

        def work(post: Post) -> None:
            for n, (request, script) in enumerate(zip(requests, scripts, strict=True), 1):
                which = f"Layer {n} of {len(requests)}. " * (len(requests) > 1)
                post(self._begin, which, "Measuring the noise", 0)
                with listening(partial(post, self._begin, which)):
                    recipe = request.fit()
                post(self._status.begin, f"{which}Denoising")
                result = request.run(recipe, partial(post, self._status.advance))
                curves = variance_curves(result.run.source, recipe.noise, request.valid)
                post(self._add, request, script, result, curves)

        self._waiting, self._made = list(requests), []
        self._status.begin("Measuring the noise")
        self._background.start(RUN, work)

    def _begin(self, which: str, step: str, done: float) -> None:
        self._status.begin(which + step, done)

    def _add(
        self, request: Request, script: str, result: Result[Recipe], curves: list[Curve]
    ) -> None:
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
        self._waiting = [each for each in self._waiting if each is not request]
        layer = result_layer(request.layer, result)
        layer.metadata[SCRIPT] = script
        add_result(self._viewer, request.layer, layer)
        self._made = [each for each in (*self._made, layer) if each in self._viewer.layers]
        if not self._waiting:  # so that another Run means the same layers
            self._viewer.layers.selection, self._made = self._made, []
        self._status.say(" ".join(news))
        self._found(request, recipe, curves)

    def run_folder(
        self,
        folder: Path,
        output: Path,
        settings: Settings,
        over: str,
        axes: str | None,
        overwrite: bool = False,
    ) -> None:
        if not (inputs := images_of(folder)):
            raise ValueError(f"{folder} holds no images.")
        recipe = Recipe.load(settings.recipe_path) if settings.recipe_path else None

        def work(post: Post) -> list[Done | Failed]:
            @contextmanager
            def watching(name: str) -> Iterator[Progress]:
                post(self._status.begin, f"Denoising {Path(name).name}")
                yield partial(post, self._status.advance)

            batch = Batch(
                output, str, watching, axes=axes, recipe=recipe, dtype=settings.dtype,
                choices={} if recipe else settings.choices(over), resume=True, reports=True,
                defects=None if recipe else settings.defects, overwrite=overwrite,
            )  # fmt: skip
            return list(batch.run(inputs))

        def done(outcomes: list[Done | Failed]) -> None:
            failures = [each for each in outcomes if isinstance(each, Failed)]
            older = [each for each in failures if each.is_in_the_way and not overwrite]
            if older and _may_replace(len(older), output):
                return self.run_folder(folder, output, settings, over, axes, overwrite=True)
            for each in (each for each in failures if each not in older):
                show_warning(f"{Path(each.name).name}: {each.reason}")
            count = f"{len(outcomes) - len(failures)} of {len(outcomes)}"
            kept = f" {len(older)} keep their earlier result." * bool(older)
            self._status.say(f"{count} images are done.{kept} See {output / 'index.html'}.")

        self._waiting = []
        self._background.start(RUN, work, done)


def _may_replace(count: int, folder: Path) -> bool:
    question = f"{folder} holds results that were made with other settings ({count}). Replace them?"
    return bool(
        QMessageBox.question(None, "Replace results", question) == QMessageBox.StandardButton.Yes
    )
