import base64
import re
from pathlib import Path

import dask.array as da
import imagecodecs
import numpy as np
import pandas as pd
import pytest
import tifffile
from files import command
from scenes import SIGMA, noisy, scene, stripes

import napari_sure as sure
from napari_sure.caveats import Caveat
from napari_sure.report.figures import error_plot
from napari_sure.report.sentences import methods_sentence, readout_summary
from napari_sure.report.verdict import caveats_of, warnings_in

pytestmark = pytest.mark.usefixtures("here")


def pictures(page):
    return [
        imagecodecs.png_decode(base64.b64decode(each)) for each in re.findall('base64,(.*?)"', page)
    ]


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("axes", "shape"), [("YX", (40, 48)), ("XYZ", (48, 40, 5)), ("QYXS", (2, 40, 48, 3))]
)
def test_a_report_stands_by_itself(axes, shape, wrap):
    result = sure.denoise(wrap(noisy(np.full(shape, 99.0))), "gaussian", axes=axes, noise=SIGMA)
    result.report("r.html")
    page = Path("r.html").read_text("utf-8")
    before, after, removed = pictures(page)
    assert before.shape[:2] == after.shape[:2] == (40, 48)
    assert removed.std() == pytest.approx(255 / 6, rel=0.15)
    assert all(
        words in page
        for words in ("Typical error", str(result.recipe.noise)[:20], "format_version")
    )
    assert not re.search('(src|href)="(?!data:)', page)
    with pytest.raises(ValueError, match=r"must end in \.html"):
        result.report("r.tif")


def test_an_index_lists_failures_then_doubts_and_names_stay_text():
    labels = {"axes": "CYX", "Labels": ["<script>", "b"]}
    tifffile.imwrite(
        "a<i>#.tif", noisy(np.zeros((2, 64, 64)), 1).astype("f4"), imagej=True, metadata=labels
    )
    tifffile.imwrite("rough.tif", noisy(scene((64, 64))))
    Path("z.tif").write_text("no image")
    assert command("--report a<i>#.tif rough.tif z.tif -o out") == 1
    index = Path("out/index.html").read_text("utf-8")
    assert index.index("z.tif") < index.index("rough.tif") < index.index("a&lt;i&gt;#.tif")
    assert 'href="./a%3Ci%3E%23_denoised.tif.report.html"' in index
    page = Path("out/a<i>#_denoised.tif.report.html").read_text("utf-8")
    assert ("<script>" in page, "&lt;script&gt;" in page, len(pictures(page))) == (False, True, 6)
    assert command("rough.tif -o out --overwrite") == 0
    assert not Path("out/rough_denoised.tif.report.html").exists()  # it was of the older image
    assert command("rough.tif -o b.tif --report b.html") == 0
    assert len(pictures(Path("b.html").read_text("utf-8"))) == 3


def test_no_bound_is_promised_of_a_doubtful_slice():
    row = {
        "sigma": 10,
        "mse": 1,
        "mse_low": 0,
        "mse_high": 4,
        "psnr": 53,
        "gain_db": 20,
        "note": "",
    }
    sure_of_it, doubtful = (
        readout_summary(pd.DataFrame([row | {"note": n}])) for n in ("", "Rough.")
    )
    assert "at most 2 after. That is as good as averaging at least 25 images" in sure_of_it
    assert "at least" not in doubtful and "at most" not in doubtful


def test_the_sentence_for_papers_names_what_was_computed():
    result = sure.denoise(noisy(scene((64, 64))), effort="fast")
    text = methods_sentence(result.recipe, result.sure)
    assert all(words in text for words in (sure.__version__, "posterior median", "90% interval"))
    row = result.sure.iloc[0]
    before, after = map(float, re.search(r"fell from ([\d.]+) to ([\d.]+)", text).groups())
    assert (before, after) == pytest.approx((row["sigma"], row["mse"] ** 0.5), rel=0.005)
    assert "warning" not in text


def test_the_sentence_for_papers_owns_up_to_harm_and_to_every_warning():
    stack = noisy(scene((3, 64, 64)), np.array([1, 1, 3])[:, None, None])
    result = sure.denoise(stack, "gaussian", noise=1, sigma_spatial=4)
    text = methods_sentence(result.recipe, result.sure)
    assert "no improvement" in text and "fell" not in text
    assert result.sure["note"].nunique() == 2
    assert all(text.count(each) == 1 for each in map(Caveat.sentence, caveats_of(result.sure)))
    assert len(caveats_of(result.sure)) > 1


def test_warnings_that_differ_in_a_percentage_are_one():
    stack = noisy(scene((64, 64)) * np.ones((3, 1, 1)))
    ends = np.quantile(stack[0], [0.97, 1, 0.88])[:, None, None]
    table = sure.denoise(np.minimum(stack - ends, 0), "gaussian", noise=SIGMA).sure
    assert [each.figures for each in caveats_of(table) if each.kind == "clipped"] == [(3,), (11,)]
    assert any("On 2 of 3 slices: 3 to 11% of the pixels" in each for each in warnings_in(table))


def test_a_very_wide_interval_does_not_flatten_the_plot():
    rows = pd.DataFrame({"sigma": 4, "mse": 4, "mse_low": 1, "mse_high": [5, 1e6], "note": ""})
    svg = error_plot(rows)
    before, after = (float(y) for y in re.findall(r'<polyline[^>]*points="[\d.]+,([\d.]+)', svg))
    assert after - before > 30  # pixels
    assert ",-" not in svg


def test_each_warning_stands_once_and_the_pictures_show_the_noise(tmp_path):
    image = noisy(scene((3, 128, 128)) + 10 * stripes((128, 128), 0))
    image[:, :, :30] -= 3000  # as air does beside tissue
    image[1:] = np.minimum(image[1:], np.percentile(image, 90))
    sure.denoise(image, "gaussian").report(tmp_path / "r.html")
    shown = (tmp_path / "r.html").read_text("utf-8").partition("<details>")[0]
    assert shown.count("has stripes") == 1
    low, high = map(float, re.search(r"Values from (\S+) to (\S+) are", shown).groups())
    assert -1000 < low < 100 < high < 1000
