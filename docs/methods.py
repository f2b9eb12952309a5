"""Writes the reference half of methods.md from the method classes: `make docs`."""

from pathlib import Path

from napari_sure import METHODS
from napari_sure.image.geometry import Voxel
from napari_sure.report.options import options, summary

PAGE = Path(__file__).with_suffix(".md")
MARK = "<!-- Made from the method classes by `make docs`. -->\n"


def entry(name, method):
    start = {k: mark.in_volumes for k, mark in method.parameters().items() if mark.in_volumes}
    costs = method().cost(Voxel()), method(**start).cost(Voxel((1, 1, 1)))
    facts = [f"After {method.source}."] if method.source else []
    facts.append("Cost: {:,.0f} in a slice, {:,.0f} in a volume.".format(*costs))
    lines = [f"### `{name}`", "", summary(name), "", " ".join(facts), ""]
    lines += ["| parameter | values | left out | meaning |", "| --- | --- | --- | --- |"]
    for option in options(name):
        lines.append(f"| `{option.name}` | {option.values} | {option.left_out} | {option.help} |")
    return "\n".join(["", *lines, ""])


def page():
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return prose + MARK + "".join(entry(*each) for each in METHODS.items())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
