from .base.patch_filter import PatchFilter


class LocalMSmoother(PatchFilter):
    """Averages nearby noisy pixels whose patches match the estimate so far. It does not drift."""

    name = "local_m_smoother"
    title = "Local M-smoother"
    averages_input = True
