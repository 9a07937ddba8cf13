"""The errors that the package raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A model, option or file cannot be used. The message names the cause."""


class SolveError(RuntimeError):
    """The input is valid, but the solution asked for was not found."""


def nearest_hint(name: str, known: Iterable[str]) -> str:
    """A clause that offers the known name closest to a misspelt one, or lists a few."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.6)
    if close:
        return f"; did you mean '{by_lower_case[close[0]]}'?"
    if not names:
        return "; there are none"
    return f"; choose from {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    return InputError(f"unknown {what} {name[:60]!r}{nearest_hint(name[:60], known)}")
