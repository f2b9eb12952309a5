"""The axes that a filter averages across."""

from enum import StrEnum


class Over(StrEnum):
    """The axes of a series, if there is one, and then those of space. The plainest come first."""

    YX = "YX"
    ZYX = "ZYX"
    TYX = "TYX"
    QYX = "QYX"
    CYX = "CYX"
    TZYX = "TZYX"
    QZYX = "QZYX"
    CZYX = "CZYX"
    QQYX = "QQYX"  # a pattern at each point of a 2-D scan, whose two axes make one series

    __repr__ = str.__repr__

    @property
    def space(self) -> str:
        return "ZYX" if self.has_volumes else "YX"

    @property
    def series(self) -> str:
        return self.removesuffix(self.space)

    @property
    def has_volumes(self) -> bool:
        return "Z" in self

    @property
    def mixes_channels(self) -> bool:
        return self.series == "C"

    @property
    def has_frames(self) -> bool:
        """Whether each frame of the series is a stack of its own. Other series are one stack."""
        return self.mixes_channels or bool(self.series and self.has_volumes)

    @property
    def depth(self) -> str:
        """The axis along which a stack is filtered besides Y and X, if any."""
        return "Z" if self.has_volumes else "" if self.has_frames else self.series[:1]

    @property
    def needs_tiles(self) -> bool:
        """Whether only a method that takes a series can do it."""
        return self.has_frames or self is Over.QQYX
