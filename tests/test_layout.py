import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import napari_sure as sure

ROOT = Path(sure.__file__).parent


def name_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def test_no_modules_import_each_other_in_a_ring():
    paths = {name_of(path): path for path in ROOT.rglob("*.py")}

    def imports(path):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                package = name_of(path.with_name("__init__.py"))
                module = resolve_name("." * node.level + (node.module or ""), package)
                names = (f"{module}.{each.name}" for each in node.names)
                yield from (name if name in paths else module for name in names)

    graph = {name: set(imports(path)) for name, path in paths.items()}
    assert "napari_sure.result" in graph["napari_sure.pipeline"]
    TopologicalSorter(graph).prepare()  # raises, and names the ring


def test_methods_holds_one_file_per_denoiser():
    assert {path.stem for path in ROOT.glob("methods/[!_]*.py")} == set(sure.METHODS)


def test_no_two_classes_share_a_name():
    files = Path(sure.__file__).parent.rglob("*.py")
    names = [
        name for each in files for name in re.findall(r"(?m)^class (\w+)", each.read_text("utf-8"))
    ]
    assert [name for name, count in Counter(names).items() if count > 1] == []
