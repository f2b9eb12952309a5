"""The widget's settings, frozen before any work starts."""

import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from napari.layers import Image

from ..engine.order import Progress
from ..image.source import Source
from ..noise.models import Noise
from ..pipeline import Recipe, estimate_noise, fit
from ..plugin.layers import denoise_source, layer_source
from ..result import Result

SCRIPT = "sure_script"  # in a result layer's metadata


@dataclass(frozen=True)
class Request:
    layer: Image
    axes: str
    over: str
    spacing: tuple[float, ...]
    method: str
    noise: float | str | None
    parameters: tuple[tuple[str, Any], ...]
    recipe_path: Path | None
    source: Source = field(compare=False)

    def on(self, layer: Image) -> "Request":
        """The same for another layer, with that layer's own voxel size."""
        if layer is self.layer:
            return self
        source = layer_source(layer)
        axes = (
            self.axes
            if len(self.axes) == len(source.axes) and self.layer.rgb == layer.rgb
            else source.axes
        )
        over = self.over if self.over == "auto" or set(self.over) <= set(axes) else "YX"
        return replace(
            self,
            layer=layer,
            axes=axes,
            over=over,
            spacing=source.spacing,
            source=layer_source(layer, axes),
        )

    def trying(self, method: str, **parameters: Any) -> "Request":
        return replace(self, method=method, parameters=tuple(parameters.items()), recipe_path=None)

    def run(self, progress: Progress, cancel: threading.Event) -> Result[Recipe]:
        options: dict[str, Any] = {"over": self.over, "noise": self.noise, **dict(self.parameters)}
        if self.recipe_path:
            options = {"recipe": Recipe.load(self.recipe_path)}
        return denoise_source(self.source, self.method, progress=progress, cancel=cancel, **options)

    def script(self) -> str:
        """Python that makes the same layer. Fitting has no chance in it, so the pixels match."""
        options = {
            "axes": self.axes,
            "over": self.over,
            "spacing": self.spacing,
            "noise": self.noise,
        }
        options |= dict(self.parameters)
        lines = [repr(self.method), *(f"{k}={v!r}" for k, v in options.items() if v is not None)]
        if self.recipe_path:
            lines = [f"axes={self.axes!r}", f"recipe=sure.Recipe.load({str(self.recipe_path)!r})"]
        arguments = "".join(
            f"    {line},\n" for line in [f"viewer.layers[{self.layer.name!r}]", *lines]
        )
        return (
            "import napari\n\nimport napari_sure as sure\n\nviewer = napari.current_viewer()\n"
            f"layer = sure.denoise_layer(\n{arguments})\nviewer.add_layer(layer)\n"
        )


class Fits:
    """Remembers fits, so that panning a preview costs only the filter."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._noises: dict[tuple[Any, ...], Noise] = {}
        self._recipes: dict[Request, Recipe] = {}

    def noise(self, request: Request) -> Noise | float:
        if isinstance(request.noise, float):
            return request.noise
        noises, key = self._noises, (request.layer, request.axes, request.noise)
        if key not in noises:
            noises[key] = estimate_noise(request.source, model=request.noise)
        return noises[key]

    def recipe(self, request: Request) -> Recipe:
        if request.recipe_path:
            return Recipe.load(request.recipe_path)
        recipes = self._recipes
        if request not in recipes:
            options = {
                "over": request.over,
                "noise": self.noise(request),
                **dict(request.parameters),
            }
            recipes[request] = fit(request.source, request.method, **options)
        return recipes[request]
