import os
import shutil
import subprocess
import sys
from pathlib import Path

from napari_sure import kernels

PART = "from .compile import part\n@part\ndef value():\n    return {}\n"
KERNEL = """
from .compile import kernel
from .inner import value
@kernel
def run():
    return value()
"""
CALL = "from ours.outer import run; print(run(), sum(run.stats.cache_hits.values()))"


def test_the_cache_follows_every_source_and_survives_damage(tmp_path):
    (package := tmp_path / "ours").mkdir()
    for name in ("compile.py", "cache.py"):
        shutil.copy(Path(kernels.__file__).with_name(name), package)
    (package / "outer.py").write_text(KERNEL)

    def value_and_hits(before=""):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        words = [sys.executable, "-B", "-c", before + CALL]
        return subprocess.check_output(words, cwd=tmp_path, env=environment, text=True).split()

    (package / "inner.py").write_text(PART.format(1))
    assert value_and_hits() == ["1", "0"]
    (package / "inner.py").write_text(PART.format(2))
    assert [value_and_hits(), value_and_hits()] == [["2", "0"], ["2", "1"]]
    (code,), (index,) = tmp_path.rglob("*.nbc"), tmp_path.rglob("*.nbi")
    data = code.read_bytes()
    code.write_bytes(data[:500] + bytes(200) + data[700:])
    assert value_and_hits() == ["2", "0"]
    index.write_bytes(b"")
    full_disk = "import os\ndef full(*_): raise OSError(28, 'full')\nos.replace = full\n"
    assert value_and_hits(full_disk) == ["2", "0"]
    changed_numba = "import numba.core.caching as c\ndel c.IndexDataCacheFile\n"
    assert value_and_hits(changed_numba) == ["2", "0"]


def test_a_first_run_takes_the_kernels_that_a_second_process_compiles(tmp_path):
    code = (
        "import numpy as np; from napari_sure.kernels import ahead, patch_groups as groups;"
        "from napari_sure.stages.patches import Groups, Field, Setting; ahead.compile_ahead();"
        "field = Field.whole(np.ones((1, 20, 20), 'f4'));"
        "Groups((0, 1), 6, 16, 1.0, 5, 3).run([field] * 2, field.region, Setting());"
        "assert groups._groups.stats.cache_hits and not groups._groups.stats.cache_misses"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
