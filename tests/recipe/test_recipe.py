import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scenes import SIGMA, gain, noisy, scene, shot

import napari_sure as sure
from napari_sure.stages.linear import Blur
from napari_sure.stages.stage import NOISY

SAMPLES = Path(__file__).parent / "samples"
CLEAN = scene((64, 64))


def scene_for(recipe):
    lengths = {"C": len(recipe.channels), "S": 3, "Q": 3, "T": 12, "Z": 12, "Y": 48, "X": 48}
    return scene([lengths[axis] for axis in recipe.axes.replace("S", "")])


def holds(new, old):
    """Whether all that `old` says is in `new`, but for what a migration restates."""
    if isinstance(old, dict):
        restated = {"format_version", "cuts_sure", "sharp"}
        restated |= {"weights", "filters"} if "weights" in old else set()
        restated |= old.keys() - {"factor"} if "passes" in old else set()  # now listed as stages
        restated |= {"screening"} if old.get("screening", 1) is None else set()
        return all(holds(new[key], old[key]) for key in old.keys() - restated)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def given_to(recipe):
    clean = scene_for(recipe)
    clean = clean[..., None] * [1, 0.8, 0.6] if "S" in recipe.axes else clean
    return clean, noisy(clean) + 1j * (noisy(clean)[::-1] - clean[::-1]) if recipe.phase else noisy(
        clean
    )


@pytest.mark.parametrize(
    "path", sorted(SAMPLES.glob("*/*.json")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_recipes_of_every_format_version_open_whole_and_give_the_image_they_gave(path, tmp_path):
    recipe = sure.Recipe.load(path)
    assert holds(json.loads(recipe.model_dump_json()), json.loads(path.read_text()))
    recipe.save(tmp_path / "again.json")
    assert sure.Recipe.load(tmp_path / "again.json") == recipe
    clean, given = given_to(recipe)
    image = recipe.apply(given).image
    assert gain(image.real, given.real, clean) > 1
    with np.load(path.parent / "pixels.npz") as released:  # every 37th, from the release itself
        assert np.std(image.ravel()[::37] - released[path.stem]) < 0.005 * SIGMA


def test_a_saved_recipe_outlives_the_stages_of_auto(tmp_path, monkeypatch):
    before = sure.denoise(noisy(CLEAN))
    before.recipe.save(tmp_path / "r.json")
    first_format = sure.Recipe.load(SAMPLES / "1" / "auto.json").apply(noisy(CLEAN)).image
    monkeypatch.setattr(sure.METHODS["auto"], "candidates", lambda *_: [Blur((NOISY,), 3)])
    assert np.std(sure.denoise(noisy(CLEAN)).image - before.image) > 0.1 * SIGMA
    for path, image in (tmp_path / "r.json", before.image), (SAMPLES / "1/auto.json", first_format):
        assert_array_equal(sure.Recipe.load(path).apply(noisy(CLEAN)).image, image)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: s[1].update(kind="magic"), "unknown kind 'magic'"),
        (lambda s: s[1].update(inputs=[s[-1]["name"]]), "no stage before it"),
        (lambda s: s[1].update(inputs=[]), "wrong inputs"),
        (lambda s: s[2].update(name=s[1]["name"]), "named twice"),
        (lambda s: s[1].update(weight=3), "sum to one"),
        (lambda s: s[1]["parameters"].update(size=0), "size=0"),
        (lambda s: s[1]["parameters"].pop("overlap"), "overlap: Field required"),
        (lambda s: s.clear(), "has no stages"),
    ],
)
def test_spoilt_stages_are_refused(edit, message, tmp_path):
    recipe = json.loads(sure.Recipe.load(SAMPLES / "1" / "dct.json").model_dump_json())
    edit(first_filter(recipe)["stages"])
    (tmp_path / "r.json").write_text(json.dumps(recipe))
    with pytest.raises(ValueError, match=message):
        sure.Recipe.load(tmp_path / "r.json")


def test_the_samples_cover_every_method_and_family():
    recipes = [sure.Recipe.load(path) for path in SAMPLES.glob("*/*.json")]
    assert {recipe.method for recipe in recipes} == set(sure.METHODS)
    assert len({channel.noise.family for each in recipes for channel in each.channels}) == 5


def test_a_recipe_serves_other_images():
    recipe = sure.fit(shot(CLEAN / 10)[1], "dct")
    clean, given = shot(scene((3, 50, 70), 4) / 10)
    result = recipe.apply(given)
    assert gain(result.image, given, clean) > 6
    assert_array_equal(result.image[1], recipe.apply(given[1]).image)


def test_it_states_every_parameter():
    recipe = sure.fit(noisy(CLEAN), "nlm", noise=SIGMA, radius=3)
    (chosen,) = recipe.parameters
    assert chosen["radius"] == 3
    again = sure.denoise(noisy(CLEAN), "nlm", noise=recipe.noise, **chosen)
    assert_allclose(again.image, recipe.apply(noisy(CLEAN)).image)


@pytest.mark.parametrize(
    ("shape", "message"), [((20, 20), "is for axes"), ((3, 4, 20, 20), "2 channel")]
)
def test_it_refuses_an_image_of_another_kind(shape, message):
    recipe = sure.fit(noisy(np.zeros((2, 4, 20, 20))), "gaussian", axes="CZYX", noise=SIGMA)
    with pytest.raises(ValueError, match=message):
        recipe.apply(np.zeros(shape))


def first_filter(recipe):
    return recipe["treatments"][0]["filters"][0]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda r: r.update(format_version=7), "Upgrade"),
        (lambda r: r.pop("format_version"), "no format_version"),
        (lambda r: r.update(method="magic"), "'magic' is unknown"),
        (lambda r: r.update(over="ZYX"), "do not match"),
        (lambda r: r.update(treatments=[]), "needs one treatment"),
        (lambda r: r.update(colour="red"), "colour"),
        (lambda r: r["channels"][0]["noise"].update(sigma=-1), "sigma=-1"),
        (lambda r: r["channels"][0]["noise"].update(sigma=float("nan")), "sigma=nan"),
        (lambda r: first_filter(r).update(strength="much"), "strength='much'"),
        (lambda r: first_filter(r).update(weights=[1]), "not a valid recipe"),
        (lambda r: first_filter(r).update(weights=[]), "not a valid recipe"),
        (lambda r: first_filter(r).update(weights=[5, 5, 5, 5]), "sum to one"),
    ],
)
def test_a_spoilt_recipe_is_refused(edit, message, tmp_path):
    recipe = json.loads((SAMPLES / "1" / "dct.json").read_text())
    edit(recipe)
    (tmp_path / "r.json").write_text(json.dumps(recipe))
    with pytest.raises(ValueError, match=message):
        sure.Recipe.load(tmp_path / "r.json")


@pytest.mark.parametrize("content", [b"", b"\x80\x04K\x01.", b"[1]", b'{"a": 1, "a": 2}'])
def test_what_is_no_recipe_is_refused(content, tmp_path):
    (tmp_path / "r.json").write_bytes(content)
    with pytest.raises(ValueError, match=r"r\.json is not a recipe"):
        sure.Recipe.load(tmp_path / "r.json")


def test_warnings_that_a_recipe_held_as_sentences_become_kinds(tmp_path):
    data = json.loads((SAMPLES / "5" / "scan.json").read_text())
    data["channels"][0]["noise"]["doubts"] = ["The image has rings. They are kept.", "My {own}."]
    (tmp_path / "r.json").write_text(json.dumps(data))
    recipe = sure.Recipe.load(tmp_path / "r.json")
    assert recipe.noise.doubts == ("rings", "My {own}.")
    assert 'use artifacts="remove". My {own}.' in recipe.apply(given_to(recipe)[1]).sure["note"][0]
