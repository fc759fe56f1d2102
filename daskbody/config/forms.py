"""Entries that can be stated in several ways, such as a halo by its mass or by its V_max."""

from collections.abc import Sequence
from typing import NamedTuple

from daskbody.core.errors import InputError


class Form(NamedTuple):
    """One way to state an entry."""

    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def missing(self, given: set[str]) -> list[str]:
        return [name for name in self.needed if name not in given]

    def surplus(self, given: set[str]) -> list[str]:
        return sorted(given - {*self.needed, *self.optional})


def check_form(kind: str, given: set[str], forms: Sequence[Form]) -> None:
    """Refuse settings that fit no form, and say how they differ from the nearest."""
    nearest = min(
        forms, key=lambda form: (len(form.missing(given) + form.surplus(given)), len(form.surplus(given)))
    )
    missing, surplus = nearest.missing(given), nearest.surplus(given)
    faults = [f"{_listed(missing)} must be given."] if missing else []
    for name in surplus:
        partners = [form.needed[0] for form in forms if name in (*form.needed[1:], *form.optional)]
        reason = f", which goes with {partners[0]}" if partners and not given & set(partners) else ""
        faults.append(f"Leave out {name}{reason}.")
    if faults:
        ways = "; or ".join(_listed(form.needed) for form in forms)
        raise InputError(f"{' '.join(faults)} The kind {kind} takes {ways}.")


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
