"""The phase, mask or noise map that goes with each image of a batch."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..image.source import Source
from ..io.reading import read, scenes_of
from ..io.scenes import Scene


@dataclass(frozen=True)
class Companion:
    """A file that holds one image for all inputs, or one for each scene of an input."""

    path: Path
    scene: int | str | None = None  # if the user has picked one

    @cached_property
    def scenes(self) -> list[Scene]:
        return scenes_of(self.path)

    @cached_property
    def _only(self) -> Source:
        return read(self.path, self.scene)

    def is_paired_with(self, source: Source) -> bool:
        is_other_file = not (source.path and source.path.resolve() == self.path.resolve())
        return len(self.scenes) == source.scenes and is_other_file

    def of(self, source: Source) -> Source:
        """The scene that has the source's name, or else its number."""
        if self.scene is not None or not self.is_paired_with(source):
            return self._only
        names = [each.name for each in self.scenes]
        is_named = source.scene_name and names.count(source.scene_name) == 1
        return self.scenes[names.index(source.scene_name) if is_named else source.scene].open()


def phase_of(phase: Companion, source: Source, is_only_image: bool) -> Source:
    """Unlike a mask, a phase belongs to one image and is never lent to another."""
    is_picked = phase.scene is not None or len(phase.scenes) == 1
    if (is_picked and is_only_image) or (phase.scene is None and phase.is_paired_with(source)):
        return phase.of(source)
    raise ValueError(
        f"nothing says which of the {len(phase.scenes)} image(s) in {phase.path} is its phase. "
        "Pick one image with --scene, and its phase with --phase-scene."
    )
