"""Finding a model by catalogue name or by path."""

import os
from importlib import resources
from pathlib import Path

from ...errors import InputError, nearest_hint
from ...files import PathLike
from ..limits import MAX_FILE_BYTES
from ..model import Model
from ..text import read_text
from .toml_file import parse_toml

_CATALOGUE = "continuation.models"
_SHOWN_PATH = 80  # characters; a whole model may have been passed in place of its path


def catalogue() -> list[str]:
    """The names of the models that ship with the package."""
    names = (item.name for item in resources.files(_CATALOGUE).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def paper_scripts() -> dict[str, str]:
    """The module that reproduces each paper, by the paper's name."""
    stems = sorted(
        item.name.removesuffix(".py") for item in resources.files(_CATALOGUE).iterdir() if item.name.endswith(".py")
    )
    return {
        stem.removeprefix("paper_").replace("_", "-"): f"{_CATALOGUE}.{stem}"
        for stem in stems
        if stem.startswith("paper_")
    }


def load_model(source: PathLike, *, ignore_events: bool = False) -> Model:
    """The model with this catalogue name, or in this .toml, .ode or SBML (.xml, .sbml) file.

    ignore_events: read an SBML or XPPAUT model without its events, and warn, instead of refusing it.
    """
    name = os.fspath(source)
    if isinstance(source, str) and name in catalogue():
        return parse_toml((resources.files(_CATALOGUE) / f"{name}.toml").read_text(encoding="utf-8"), name, name)
    path = Path(name)
    if not path.suffix and not os.path.exists(name):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise InputError(
            f"no file or catalogue model {name[:_SHOWN_PATH]!r}{nearest_hint(name[:_SHOWN_PATH], catalogue())}"
        )
    if path.suffix.lower() in (".h5", ".hdf5"):
        raise InputError(f"{name} looks like a stored result, not a model; use `show` or load_result")
    if path.suffix.lower() in (".xml", ".sbml") or path.name.lower().endswith((".xml.txt", ".sbml.txt")):
        from .sbml.reader import read_sbml  # each reader is imported by the files that need it

        return read_sbml(path, ignore_events)
    text = read_text(path, MAX_FILE_BYTES)
    if ".ode" in (suffix.lower() for suffix in path.suffixes):  # Notepad adds .txt
        from .xppaut.assembly import parse_ode

        return parse_ode(text, name, path.stem, ignore_events=ignore_events)
    return parse_toml(text, name, path.stem)
