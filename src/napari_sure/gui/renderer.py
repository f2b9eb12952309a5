"""A guard against a crash of napari on machines with no graphics card."""

from functools import cache

from vispy.gloo import gl
from vispy.gloo.glir import GlirProgram


@cache
def keep_shaders_in_software() -> None:
    """Mesa's software renderer (seen in 22.3) can crash on a draw that follows a deleted shader.

    Removing any layer deletes one, and the preview removes layers all the time. So under that
    renderer, and no other, shaders last as long as their window.
    """
    delete = GlirProgram.delete

    def delete_if_safe(program: GlirProgram) -> None:
        if "llvmpipe" not in gl.glGetParameter(gl.GL_RENDERER):
            delete(program)

    GlirProgram.delete = delete_if_safe
