"""Proof of which blocks are done, so that a resumed run need trust nothing."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..cancel import Cancelled
from ..image.aligned import ValidMask
from ..image.arrays import Array, Doubles
from ..image.windows import Window
from ..io.atomic import replacing
from ..io.writing import ImageTarget


def digest(*arrays: ArrayLike) -> bytes:
    hashed = hashlib.sha256()
    for each in arrays:
        hashed.update(np.ascontiguousarray(each).view(np.uint8).data)
    return hashed.digest()


@dataclass(frozen=True)
class Checkpoints:
    """Each mark seals a block's input, its output and its sums together."""

    folder: Path | None  # none for a file that cannot be resumed
    target: ImageTarget
    mask: ValidMask | None

    def _seal(self, window: Window, given: Array, parts: list[Array], sums: Doubles) -> bytes:
        return digest(given, () if self.mask is None else self.mask.at(window, given), *parts, sums)

    def keep(
        self, core: Window, window: Window, given: Array, pixels: Array, sums: Doubles
    ) -> None:
        self.target.write(core, pixels)
        if self.folder:
            seal = np.frombuffer(self._seal(window, given, self.target.parts(pixels), sums), "u1")
            with replacing(self.folder / _name(core)) as draft, draft.open("wb") as file:
                np.savez(file, seal=seal, sums=sums)

    def kept(self, core: Window, window: Window, given: Array) -> Doubles | None:
        if not self.folder:
            return None
        try:
            with (self.folder / _name(core)).open("rb") as file, np.load(file) as mark:
                seal, sums = mark["seal"].tobytes(), mark["sums"]
            parts = [each.read(core) for each in self.target.files]
            return sums if seal == self._seal(window, given, parts, sums) else None
        except Cancelled:
            raise
        except Exception:  # missing or damaged, in whatever way: the block is done again
            return None


def _name(core: Window) -> str:
    return "-".join(str(span.start) for span in core) + ".npz"
