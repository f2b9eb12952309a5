import npe2
import pytest

import napari_sure as sure
from napari_sure.plugin import get_reader


def test_the_manifest_offers_every_method_and_a_filter_menu():
    offered = npe2.PluginManifest.from_distribution("napari-sure").contributions
    titles = [widget.display_name for widget in offered.widgets]
    assert titles == ["Denoise", *(method.title for method in sure.METHODS.values())]
    assert offered.menus["napari/layers/filter"][0].command == "napari-sure.denoise"


@pytest.mark.parametrize(("name", "taken"), [("a.png", False), ("a.jpg", False), ("a.TIF", True)])
def test_plain_pictures_are_left_to_napari(tmp_path, name, taken):
    (tmp_path / name).touch()
    assert bool(get_reader(str(tmp_path / name))) == bool(get_reader(str(tmp_path))) == taken
