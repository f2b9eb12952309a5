"""The two places where we change how napari or vispy behaves.

Each does nothing if that library no longer has the part that it changes.
"""

import atexit
from contextlib import suppress
from functools import cache
from weakref import WeakSet

from napari import Viewer
from napari.layers import Image
from napari.settings import get_settings
from napari.utils.events import Event

_lazy: WeakSet[Image] = WeakSet()  # the layers for which we have turned on background slicing


@cache
def keep_shaders_in_software() -> None:
    """Avoid a crash of napari on machines with no graphics card.

    Mesa's software renderer (seen in 22.3) can crash on a draw that follows a deleted shader.
    Removing any layer deletes one, and the preview removes layers all the time. So under that
    renderer, and no other, shaders last as long as their window.
    """
    try:
        from vispy.gloo import gl
        from vispy.gloo.glir import GlirProgram

        delete, parameter, renderer = GlirProgram.delete, gl.glGetParameter, gl.GL_RENDERER
    except (ImportError, AttributeError):
        return

    def delete_if_safe(program: GlirProgram) -> None:
        if "llvmpipe" not in parameter(renderer):
            delete(program)

    GlirProgram.delete = delete_if_safe


def slice_in_background(viewer: Viewer, layer: Image) -> None:
    """Have napari compute slices off the GUI thread, for as long as it shows this lazy layer.

    The setting is the user's and napari stores it, so it is put back afterwards.
    """
    with suppress(AttributeError):
        if _lazy or not get_settings().experimental.async_:
            get_settings().experimental.async_ = True
            _lazy.add(layer)
            viewer.layers.events.removed.connect(_forget)


def _forget(event: Event) -> None:
    if event.value in _lazy:
        _lazy.discard(event.value)
        get_settings().experimental.async_ = bool(_lazy)


@atexit.register
def _restore() -> None:
    if _lazy:
        with suppress(RuntimeError):  # Qt has gone
            get_settings().experimental.async_ = False
