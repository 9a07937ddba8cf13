"""Names as people type and paste them."""

import unicodedata
from collections.abc import Collection

_SPELLED = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho"
_SPELLED_AFTER_RHO = "sigma tau upsilon phi chi psi omega"
GREEK = dict(zip(f"{_SPELLED} {_SPELLED_AFTER_RHO}".split(), "αβγδεζηθικλμνξοπρστυφχψω"))
GREEK |= {name.capitalize(): letter.upper() for name, letter in GREEK.items()}
_SPELL_OUT = {ord(letter): name for name, letter in GREEK.items()}


def _spelled(name: str) -> str:
    return unicodedata.normalize("NFKC", name).translate(_SPELL_OUT)


def match_name(name: str, known: Collection[str], ignore_case: bool = False) -> str | None:
    """The known name that this one means: itself, or the only one that differs in how its letters are spelt.

    So a pasted κ finds `kappa`, and the micro sign finds μ, unless the model uses both.
    """
    if name in known:
        return name
    fold = (lambda text: _spelled(text).lower()) if ignore_case else _spelled
    wanted = fold(name)
    matches = [candidate for candidate in known if fold(candidate) == wanted]
    return matches[0] if len(matches) == 1 else None
