"""The command's arguments."""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..image.over import Over
from ..io.formats import WRITABLE, suffix_of
from ..methods import METHODS
from ..noise.models import FAMILIES
from ..recipe.version import __version__

_EXAMPLES = """examples:
  napari-sure denoise stack.tif -o clean.tif
  napari-sure denoise movies/*.tif -o clean/ --over auto --report

Beside each image go NAME.sure.csv, the error per slice, and NAME.recipe.json."""
_COMMON = (
    "help", "help_all", "output", "axes", "over", "method", "defects", "artifacts", "overwrite",
    "report", "measure",
)  # fmt: skip
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _value(text: str) -> object:
    """A number, a yes or no, a word, or several of them between commas."""
    if "," in text:
        return tuple(map(_value, text.split(",")))
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _SWITCHES.get(text.lower(), text)


def _noise(text: str) -> object:
    return Path(text) if text not in FAMILIES and suffix_of(Path(text)) else _value(text)


def _scene(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _positive(text: str) -> int:
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def with_page(words: Sequence[str]) -> list[str]:
    """`--report` takes the next word only if that names a page, so that inputs may follow it."""
    split = [
        part for w in words for part in (w.split("=", 1) if w.startswith("--report=") else [w])
    ]
    return [
        "--report-page"
        if word == "--report" and after.lower().endswith((".html", ".htm"))
        else word
        for word, after in itertools.zip_longest(split, split[1:], fillvalue="")
    ]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def parameter_names() -> dict[str, list[str]]:
    """Each parameter, with the methods that take it."""
    users = defaultdict(list)
    for method, kind in METHODS.items():
        for name in kind.parameters():
            users[name].append(method)
    return users


def build(in_full: bool = False) -> argparse.ArgumentParser:
    """Unless `in_full`, the help of `denoise` names only what most runs need."""
    parser = argparse.ArgumentParser(
        prog="napari-sure", description="Denoise images, and estimate the error that remains."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, epilog: str | None = None) -> argparse.ArgumentParser:
        raw = argparse.RawDescriptionHelpFormatter
        return commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=epilog,
            formatter_class=raw,
            allow_abbrev=False,
        )

    denoise = command("denoise", "Denoise files, folders of slices or DICOM series.", _EXAMPLES)
    denoise.usage = "%(prog)s INPUT [INPUT ...] -o OUTPUT [options]"
    denoise.add_argument("--help-all", action="help", help="show every option, the methods' too")
    noise = command("noise", "Say what noise each file has.")
    for each in (denoise, noise):
        each.add_argument("inputs", nargs="+", metavar="INPUT")
        each.add_argument(
            "--scene",
            type=_scene,
            help="one image of a file that holds several, by name or by number from 0",
        )
        each.add_argument("--axes", help="a letter per dimension, such as TZCYX")
        each.add_argument(
            "--mask",
            type=Path,
            metavar="FILE",
            help="an image that is zero where pixels do not count",
        )
        each.add_argument(
            "--noise-from",
            type=Path,
            metavar="FILE",
            help="a second shot, or a mask of places that hold only noise",
        )
    noise.add_argument("--model", choices=FAMILIES, help="estimate within this family")
    _denoise_arguments(denoise, in_full)
    for action in denoise._actions if not in_full else ():  # noqa: SLF001 (argparse has no getter)
        action.help = action.help if action.dest in _COMMON else argparse.SUPPRESS
    methods = command("methods", "List the methods, or one method's parameters.")
    methods.add_argument("method", nargs="?", choices=list(METHODS), metavar="METHOD")
    command("demo", "Denoise a sample in napari, or with no display save a picture of it.")
    return parser


def _denoise_arguments(parser: argparse.ArgumentParser, in_full: bool) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        required=True,
        help="a file, whose suffix picks the format, or a folder",
    )
    add(
        "--format",
        choices=[s[1:] for s in WRITABLE],
        metavar="SUFFIX",
        help="for a folder: tif, ome.tif, ome.zarr, nii.gz, dcm, ... (default: the input's)",
    )
    add(
        "-m",
        "--method",
        choices=list(METHODS),
        metavar="METHOD",
        help="see `napari-sure methods` (default: auto)",
    )
    add(
        "--over",
        type=lambda text: "auto" if text.lower() == "auto" else text.upper(),
        choices=["auto", *Over],
        metavar="AXES",
        help="what to average across: auto, YX, ZYX, TYX, CYX, ...",
    )
    add(
        "--spacing",
        type=_value,
        metavar="A,B,...",
        help="voxel size per dimension (default: the file's)",
    )
    add(
        "--noise",
        type=_noise,
        help=f"a standard deviation, an image file of them, or one of {', '.join(FAMILIES)} "
        "(default: estimate it)",
    )
    add(
        "--defects",
        choices=["keep", "repair"],
        help="what becomes of hot pixels and dead lines",
    )
    add(
        "--artifacts",
        type=lambda text: text.split(","),
        metavar="WHICH",
        help="keep, remove, or some of stripes,rings,ripples",
    )
    add("--phase", type=Path, metavar="FILE", help="the phase, if the input is an MRI's magnitude")
    add("--phase-scene", type=_scene, metavar="SCENE", help="which image of that file it is")
    add(
        "--phase-unit",
        type=_value,
        metavar="UNIT",
        help="rad, mrad, deg, or the values that mean -pi and pi, as in --phase-unit=-4096,4096",
    )
    add("--all-scenes", action="store_true", help="write a whole plate into NAME.ome.zarr")
    add("--recipe", type=Path, help="apply a saved recipe, with no fitting")
    add(
        "--dtype",
        choices=["float32", "same"],
        default="float32",
        help="of the output (default: float32)",
    )
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add(
        "--resume",
        action="store_true",
        help="skip outputs that are done, and go on with an unfinished OME-Zarr",
    )
    add(
        "--report",
        action="store_true",
        help="write a web page with before, after and the error",
    )
    add("--measure", type=Path, metavar="LABELS", help="write each region's mean, with its error")
    add("--noise-map", action="store_true", help="write the noise's sigma at each pixel")
    add(
        "--subfolders", action="store_true", help="denoise each file in a folder and its subfolders"
    )
    add("--report-page", dest="page", type=Path, help=argparse.SUPPRESS)
    add("--workers", type=_positive, help="threads to use (default: dask's setting, or every core)")
    add("--scheduler", metavar="ADDRESS", help="run on the dask cluster at this address")
    about = "SURE chooses those left out. `napari-sure methods METHOD` gives the details."
    group = parser.add_argument_group("method parameters", about if in_full else None)
    for name, users in parameter_names().items():
        methods = ", ".join(users) if len(users) < 4 else "several methods"
        meaning = METHODS[users[0]].parameters()[name].help
        group.add_argument(flag(name), type=_value, metavar="VALUE", help=f"{meaning} ({methods})")
