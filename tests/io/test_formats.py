"""Each format is described once."""

from fnmatch import fnmatch

from npe2 import PluginManifest

from napari_sure.io.formats import FORMATS, PNG, WRITABLE


def test_napari_is_offered_what_can_be_read_and_written():
    manifest = PluginManifest.from_distribution("napari-sure").contributions
    patterns = manifest.readers[0].filename_patterns
    for suffix in (s for each in FORMATS if each is not PNG for s in each.suffixes):
        assert any(fnmatch(f"a{suffix}", pattern) for pattern in patterns), suffix
    assert set(manifest.writers[0].filename_extensions) <= set(WRITABLE)


def test_every_format_has_its_modules():
    for each in FORMATS:
        assert callable(each.reading().scenes)
        assert not each.written or callable(each.writing().create)
