"""The noise at each pixel, from its model and the denoised image."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..engine.job import Job
from ..engine.run import Run
from ..image.arrays import Array, Sliceable
from ..image.layout import Position
from ..image.over import Over
from ..image.windows import Window
from ..kernels.lanes import Floats
from ..noise.models import ChannelNoise, RicianNoise


def stacks_in(job: Job, window: Window) -> Iterator[tuple[ChannelNoise, Position]]:
    """Each stack that lies in `window`, with its noise model."""
    layout = job.layout
    for channel, own in zip(job.channels, layout.channels, strict=True):
        if all(window[dim].start <= index < window[dim].stop for dim, index in own.items()):
            yield from ((channel.noise, {**stack, **own}) for stack in layout.stacks(window))


def slice_by_slice(job: Job) -> Job:
    """The job with its slices stacked along depth, if it has any. It is not for running."""
    depth = job.layout.axes.find("Z")
    return replace(
        job, layout=replace(job.layout, over=Over.YX, along=depth if depth >= 0 else None)
    )


def noise_in(job: Job, denoised: Array, window: Window) -> Floats:
    """The standard deviation in `window`, whose result is `denoised`."""
    job, out = slice_by_slice(job), np.zeros(denoised.shape, np.float32)
    layout = job.layout
    for noise, position in stacks_in(job, window):
        if isinstance(function := noise.function, RicianNoise):
            variance = np.array(function.sigma**2)
        else:
            variance = noise.variance(layout.view(denoised, window, position).real)
        level = noise.level_at(layout.named(position, layout.region(window))).product
        others = noise.unseen + (noise.tails.variance if noise.tails else 0)
        layout.view(out, window, position)[...] = np.sqrt(
            np.maximum(variance, 0) * level**2 + others
        )
    return out


def noise_map_of(run: Run, denoised: Sliceable) -> Any:
    """As a dask array."""
    import dask.array as da

    from ..engine.dask_layer import Blockwise

    chunks = denoised.chunks if isinstance(denoised, da.Array) else run.streamed().chunks
    layer = Blockwise(partial(noise_in, run.job), denoised, chunks, tuple)
    return da.Array(layer.graph(), layer.name, chunks, np.dtype(np.float32))
