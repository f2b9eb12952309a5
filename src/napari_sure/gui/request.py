"""A layer and the widget's settings, frozen before any work starts."""

import shlex
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from napari.layers import Image, Labels, Layer, Shapes

from ..engine.run_options import Progress
from ..image.aligned import ValidMask, mask_for
from ..image.arrays import Array, Sliceable
from ..image.description import Description
from ..image.source import Source
from ..image.windows import Window
from ..noise.models import GaussianNoise, Noise
from ..pipeline import Recipe, estimate_noise, fit
from ..plugin.layers import denoise_source, suited
from ..plugin.regions import pixels_for
from ..plugin.sources import SOURCE, layer_source
from ..report.inspection import denoise_window
from ..result import Result
from ..tuning.arguments import overs_to_try

SCRIPT, COMMAND = "sure_script", "sure_command"  # in a result layer's metadata


@dataclass(frozen=True)
class Settings:
    """What holds for whichever layer or file is run."""

    method: str
    noise: float | str | None
    parameters: tuple[tuple[str, object], ...]
    defects: str
    artifacts: str
    dtype: str
    recipe_path: Path | None

    def choices(self, over: str) -> dict[str, Any]:
        fixed = {
            "method": self.method,
            "over": over,
            "noise": self.noise,
            "artifacts": self.artifacts,
        }
        return fixed | dict(self.parameters)


@dataclass(frozen=True)
class Request:
    layer: Image
    about: Description
    over: str
    region: Labels | Shapes | None
    settings: Settings
    source: Source = field(compare=False)
    shown: Layer | None = None  # a blank region or a second shot
    mask: Sliceable | None = field(default=None, compare=False)
    noise_from: Sliceable | None = field(default=None, compare=False)

    @property
    def has_coloured_channels(self) -> bool:
        """Whether its file gives each channel a colour, and they can be denoised apart."""
        source, colours = self.source, {each.colour for each in self.about.stains} - {None}
        overs = overs_to_try(source, self.settings.method, self.over)
        is_ours = SOURCE in self.layer.metadata  # another reader's layer is left as it came
        is_bare = is_ours and not (self.layer.rgb or source.about.native.labels)
        return (
            is_bare
            and len(colours) == source.length("C") > 1
            and not any(each.mixes_channels for each in overs)
        )

    def with_mask(self) -> Self:
        """With the regions as they are drawn now. This belongs on the GUI thread."""
        mask, shown = (
            None if a is None else pixels_for(a, self.layer) for a in (self.region, self.shown)
        )
        return replace(self, mask=mask, noise_from=shown)

    @property
    def valid(self) -> ValidMask | None:
        return mask_for(self.mask, self.source)

    def trying(self, method: str, **parameters: object) -> Self:
        changes: dict[str, Any] = {"parameters": tuple(parameters.items()), "recipe_path": None}
        return replace(self, settings=replace(self.settings, method=method, **changes))

    def fit(self, noise: Noise | None = None) -> Recipe:
        settings = self.settings
        if settings.recipe_path:
            return Recipe.load(settings.recipe_path)
        choices: dict[str, Any] = {"noise": noise} if noise else {"noise_from": self.noise_from}
        choices = settings.choices(self.over) | choices
        return fit(self.source, mask=self.mask, defects=settings.defects, **choices)

    def run(self, recipe: Recipe, progress: Progress) -> Result[Recipe]:
        options = {"mask": self.mask, "dtype": self.settings.dtype, "progress": progress}
        return denoise_source(self.source, recipe.method, recipe, **options)

    def script(self) -> str:
        """Python that makes the same layer. Fitting is deterministic, so the pixels match."""
        settings, axes = self.settings, self.source.axes
        options: dict[str, object] = {"axes": axes, "dtype": settings.dtype}
        if layer_source(self.layer, axes).about != self.about:
            options["spacing"] = self.source.spacing
        if not settings.recipe_path:
            options |= settings.choices(self.over) | {"defects": settings.defects}
        lines = [f"viewer.layers[{self.layer.name!r}]"]
        lines += (f"{name}={value!r}" for name, value in options.items() if value is not None)
        if self.region is not None:
            lines.append(f"mask=viewer.layers[{self.region.name!r}]")
        if self.shown is not None and not settings.recipe_path:
            lines.append(f"noise_from=viewer.layers[{self.shown.name!r}]")
        if settings.recipe_path:
            lines.append(f"recipe=sure.Recipe.load({str(settings.recipe_path)!r})")
        arguments = "".join(f"    {line},\n" for line in lines)
        return (
            "import napari\n\nimport napari_sure as sure\n\nviewer = napari.current_viewer()\n"
            f"layer = sure.denoise_layer(\n{arguments})\nviewer.add_layer(layer)\n"
        )

    def command(self, over: str) -> str:
        """The command that makes the same image from the layer's file. Empty if there is none."""
        settings, source, about = self.settings, self.source, self.about
        path = about.native.file or source.path
        if not path or self.region is not None or self.shown is not None:
            return ""
        options: dict[str, object] = {"dtype": settings.dtype, "recipe": settings.recipe_path}
        if not settings.recipe_path:
            options |= settings.choices(over) | {"defects": settings.defects}
        known = self.layer.metadata.get(SOURCE)
        if known is None or known.about != about:  # in the file's order, which the layer may lack
            homes = [-1 if each.home is None else each.home for each in about.dimensions]
            if sorted(homes) != list(range(len(homes))):
                return ""
            order = np.argsort(homes)
            options["axes"] = "".join(about.axes[dim] for dim in order)
            options["spacing"] = ",".join(str(source.spacing[dim]) for dim in order)
        options["scene"] = source.scene if source.scenes > 1 else None
        flags = (f"--{k.replace('_', '-')}={v}" for k, v in options.items() if v is not None)
        return shlex.join(["napari-sure", "denoise", str(path), "-o", "denoised/", *flags])


class Fits:
    """Remembers fits, so that panning a preview costs only the filter. Run never uses them."""

    def __init__(self) -> None:
        self.version = 0
        self.forget()

    def forget(self) -> None:
        self.version += 1
        self._noises: dict[tuple[object, ...], Noise] = {}
        self._recipes: dict[Request, Recipe] = {}

    def watch(self, *layers: Layer) -> None:
        """Forget when any of these gets other pixels, or is drawn in."""
        for layer in layers:
            if layer is not None:
                layer.events.data.connect(self.forget)
            if isinstance(layer, Labels):
                layer.events.paint.connect(self.forget)

    def noise(self, request: Request) -> Noise:
        given, noises = request.settings.noise, self._noises
        if isinstance(given, float):
            return GaussianNoise(sigma=given)
        if (
            key := (request.layer, request.about, request.region, request.shown, given)
        ) not in noises:
            noises[key] = estimate_noise(
                request.source, model=given, mask=request.mask, noise_from=request.noise_from
            )
        return noises[key]

    def window(self, request: Request, window: Window) -> tuple[Recipe, Array, pd.DataFrame, float]:
        """The recipe, the window's pixels and table, and the seconds that its filter took."""
        recipes = self._recipes
        if request not in recipes:
            # The noise that is left under artifacts is known only once they are removed.
            is_fitted = not request.settings.recipe_path and request.settings.artifacts == "keep"
            recipes[request] = request.fit(self.noise(request) if is_fitted else None)
        recipe, started = recipes[request], time.perf_counter()
        found = denoise_window(recipe, suited(request.source, recipe), window, request.valid)
        return recipe, *found, time.perf_counter() - started
