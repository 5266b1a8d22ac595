"""Open GNU Radio Companion with the OTFS-NOMA blocks, which are in the category [OTFS-NOMA].

An example is opened as a copy in ~/otfsnoma-examples, which keeps your changes and what the flowgraph writes.

Examples:
  otfsnoma grc                   opens the live dashboard; press F6 to run it
  otfsnoma grc --list            names the other examples
  otfsnoma grc two_users my.grc  opens an example and a file
"""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from .._files import replacing
from ._data import data_folders
from ._output import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        default=["dashboard"],
        metavar="FLOWGRAPH",
        help="a file or an example's name",
    )
    parser.add_argument("--list", action="store_true", help="list the examples and their files")


def run(args: argparse.Namespace) -> int:
    folders = data_folders()
    examples = {path.stem: path for path in sorted(folders.examples.glob("*.grc"))}
    if args.list:
        for name, path in examples.items():
            print(f"{name:<20} {path}")
        return Status.DONE
    found = [_find(name, examples) for name in args.flowgraphs]
    if not load_gtk():
        raise RuntimeError("Companion needs a display: run it on a desktop, or log in with `ssh -X`")
    paths = [path if isinstance(path, Path) else _working_copy(examples[path]) for path in found]
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(
        filter(None, [str(folders.blocks), os.environ.get("GRC_BLOCKS_PATH")])
    )
    # Companion runs flowgraphs with its own interpreter, which must be the one that has our blocks.
    from gnuradio.grc.main import main

    sys.argv = ["gnuradio-companion", *map(str, paths)]
    return main() or Status.DONE


def load_gtk() -> bool:
    """Import what Companion draws with, and return whether there is a display."""
    try:
        import gi

        gi.require_version("Gtk", "3.0")
        gi.require_version("PangoCairo", "1.0")
        gi.require_foreign("cairo", "Context")
        from gi.repository import Gtk
    except (ImportError, ValueError) as error:
        raise ImportError(
            f"Companion needs GTK 3 ({error}): `sudo apt install gir1.2-gtk-3.0 python3-gi-cairo`"
        ) from error
    return bool(Gtk.init_check()[0])


def _find(name: str, examples: dict[str, Path]) -> Path | str:
    """A file to open in place, or an example's name. A checkout's examples may be edited by giving their files."""
    path = Path(name)
    if path.is_file():
        example = examples.get(path.stem)
        installed = example and example.samefile(path) and not example.parents[1].joinpath("pyproject.toml").exists()
        return path.stem if installed else path.absolute()
    if name.removesuffix(".grc") in examples:
        return name.removesuffix(".grc")
    raise ValueError(f"{name} is neither a file nor one of the examples: {', '.join(examples)}")


def _working_copy(example: Path) -> Path:
    """Companion writes beside the file that it runs. A copy is renewed after an upgrade, unless it was changed."""
    folder = Path.home() / "otfsnoma-examples"
    copy, as_copied = folder / example.name, folder / f".{example.name}.original"
    folder.mkdir(parents=True, exist_ok=True)
    if copy.exists() and not (as_copied.exists() and as_copied.read_bytes() == copy.read_bytes()):
        print(f"Opening {copy}, which has your changes. Delete it to start afresh.", file=sys.stderr)
        return copy
    for path in copy, as_copied:
        with replacing(path) as file:
            file.write(example.read_bytes())
    print(f"Opening a copy of the example: {copy}", file=sys.stderr)
    return copy
