import io
import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scenes import noisy, scene, stripes

import napari_sure as sure
from napari_sure.cli import main


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, sigma in (("a.tif", 4), ("b.tif", 20)):
        stack = noisy(scene((4, 64, 64)), sigma).astype(np.float32)
        tifffile.imwrite(name, stack, imagej=True, metadata={"axes": "ZYX", "spacing": 3})


def run(line):
    try:
        return main(line.split())
    except SystemExit as stop:
        return stop.code


def test_a_batch_gives_what_denoise_gives_file_by_file(capsys):
    assert run("denoise a.tif b.tif -o clean") == 0
    assert capsys.readouterr().out.count("PSNR") == 2
    for name in "ab":
        expected = sure.denoise(tifffile.imread(f"{name}.tif"), axes="ZYX", spacing=(3, 1, 1))
        assert_allclose(tifffile.imread(f"clean/{name}_denoised.tif"), expected.image, atol=1e-3)


def test_stripes_are_named_and_removed_and_the_report_shows_them(capsys):
    tifffile.imwrite("c.tif", noisy(scene((128, 128)) + 10 * stripes((128, 128), 0)).astype("f4"))
    assert run("denoise c.tif -o kept.tif --method dct") == 0
    assert "has stripes" in capsys.readouterr().out
    assert run("denoise c.tif -o out.tif --method dct --artifacts stripes,ripples --report") == 0
    assert "Removed: ripples and stripes" in capsys.readouterr().out
    assert "Artifacts that were removed" in Path("out.tif.report.html").read_text("utf-8")
    assert run("denoise c.tif -o no.tif --artifacts streaks") == 2


def test_options_reach_the_recipe_which_repeats_the_run():
    options = "--method nlm --patch-radius 1 --axes tyx --over tyx --noise 4.5 --workers 1"
    assert run(f"denoise a.tif -o one.tif {options}") == 0
    recipe = sure.Recipe.load("one.tif.recipe.json")
    assert (recipe.method, recipe.over, recipe.noise.sigma) == ("nlm", "TYX", 4.5)
    assert recipe.parameters[0]["patch_radius"] == 1
    assert run("denoise a.tif -o two.tif --axes TYX --recipe one.tif.recipe.json") == 0
    assert_array_equal(tifffile.imread("one.tif"), tifffile.imread("two.tif"))


def test_a_batch_goes_on_past_a_bad_file(capsys):
    Path("bad.tif").write_text("no image")
    assert run("denoise bad.tif gone.tif a.tif -o clean -m gaussian") == 1
    errors = capsys.readouterr().err
    assert all(words in errors for words in ("bad.tif", "gone.tif", "2 of 3"))
    assert [path.name for path in Path("clean").glob("*.tif")] == ["a_denoised.tif"]


def test_outputs_are_replaced_only_when_asked(capsys):
    assert run("denoise a.tif -o b.tif -m gaussian") == 1
    assert "exists" in capsys.readouterr().err
    assert run("denoise a.tif -o a.tif -m gaussian --overwrite") == 1
    assert run("denoise a.tif -o b.tif -m gaussian --overwrite") == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.tif", "--output"),
        ("a.tif -o c.bmp", "must end in"),
        ("a.tif b.tif -o c.tif", "Give a folder"),
        ("a.tif -o c.tif --radius 3", "no parameter 'radius'"),
        ("a.tif -o c.tif -m nlm --radius big", "radius='big'"),
        ("a.tif -o c.tif --noise loud", "no family"),
        ("a.tif -o c.tif --recipe r.json --over YX", "--over cannot go with it"),
        ("a.tif -o c.tif --workers 0", "above zero"),
    ],
)
def test_wrong_usage(line, message, capsys):
    assert run(f"denoise {line}") == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("noise b.tif", "Gaussian noise of standard deviation"),
        ("methods", "multiresolution_bilateral"),
        ("methods nlm", "--patch-radius"),
        ("denoise --help-all", "--sigma-spatial"),
    ],
)
def test_what_only_prints(line, words, capsys):
    assert run(line) == 0
    assert words in capsys.readouterr().out


def test_the_help_fits_a_screen(capsys):
    assert run("denoise --help") == 0
    assert len(capsys.readouterr().out.splitlines()) <= 26


def test_hints_come_before_the_run_and_errors_name_flags(capsys):
    Path("frames").mkdir()
    for n in range(8):
        tifffile.imwrite(f"frames/{n}.tif", noisy(scene((40, 40))).astype("f4"))
    assert run("denoise frames -o c.tif -m gaussian") == 0
    before = capsys.readouterr().out.partition("->")[0]
    assert "8 files" in before and "stacked" in before and "--over auto" in before
    assert (
        run("denoise frames -o c.tif -m gaussian") == run("denoise a.tif -o d.tif --over TYX") == 1
    )
    errors = capsys.readouterr().err
    assert "--overwrite" in errors and "Pass --axes too" in errors


def test_the_demo_without_a_display(monkeypatch, capsys):
    monkeypatch.setattr(sys, "platform", "linux")
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert run("demo") == 0
    assert "mse_high" in capsys.readouterr().out
    assert Path("napari-sure-demo.png").stat().st_size > 10_000


def test_it_needs_neither_qt_nor_a_place_to_cache_kernels(tmp_path):
    package = shutil.copytree(
        Path(sure.__file__).parent, "site/napari_sure", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the folder's place stops even root from caching there.
    for blocked in (Path(package, "kernels", "__pycache__"), Path("home")):
        blocked.touch(stat.S_IRUSR)
    places = {"HOME": "home", "XDG_CACHE_HOME": "home", "PYTHONPATH": "site"}
    code = (
        "import sys, napari_sure.cli as cli;"
        "cli.main('denoise a.tif -o c.tif -m gaussian'.split());"
        "assert 'site' in cli.__file__ and not {'qtpy', 'napari'} & set(sys.modules)"
    )
    environment = os.environ | {name: str(tmp_path / place) for name, place in places.items()}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert Path("c.tif").exists()


def test_windows_habits(monkeypatch):
    Path("a.tif").rename("5\u03bcm.tif")
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert run("denoise *.tif -o sigma_1.5/ -m gaussian") == run("methods nlm") == 0
    assert b"5\\u03bcm_denoised.tif" in console.buffer.getvalue()
    assert len(list(Path("sigma_1.5").glob("*.tif"))) == 2
    assert run("denoise b.tif -o sigma_2.5 -m gaussian") == 0
