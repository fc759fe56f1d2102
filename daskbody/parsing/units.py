"""Values with units, such as "1.5 cm²/g", as plain numbers in the units used inside.

The arithmetic is exact until the last rounding, so that "100 Myr" and "0.1 Gyr" are bitwise equal.
Importing astropy takes longer than the rest of a run's start, so it is asked only for unusual units.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction

from daskbody.core.errors import InputError
from daskbody.parsing.text import nearest, plain, plain_number


@dataclass(frozen=True)
class _Unit:
    size: Fraction  # in SI
    powers: tuple[int, ...]  # of length, mass, time and angle

    def times(self, other: "_Unit", power: int = 1) -> "_Unit":
        powers = tuple(mine + power * theirs for mine, theirs in zip(self.powers, other.powers, strict=True))
        return _Unit(self.size * other.size**power, powers)


_ONE = _Unit(Fraction(1), (0, 0, 0, 0))
_PARSEC = Fraction("3.0856775814913673e16")
_YEAR = Fraction(31_557_600)
_SIZES: dict[tuple[int, ...], dict[str, Fraction | int]] = {
    (1, 0, 0, 0): {
        "cm": Fraction(1, 100),
        "m": 1,
        "km": 1000,
        "pc parsec parsecs": _PARSEC,
        "kpc kiloparsec kiloparsecs": _PARSEC * 10**3,
        "Mpc megaparsec megaparsecs": _PARSEC * 10**6,
        "Gpc": _PARSEC * 10**9,
    },
    (0, 1, 0, 0): {"g gram grams": Fraction(1, 1000), "kg": 1, "Msun": Fraction("1.988409870698051e30")},
    (0, 0, 1, 0): {
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "hr hrs hour hours": 3600,
        "d day days": 86_400,
        "yr yrs year years": _YEAR,
        "kyr": _YEAR * 10**3,
        "Myr Myrs": _YEAR * 10**6,
        "Gyr Gyrs": _YEAR * 10**9,
    },
    (0, 0, 0, 1): {"rad radian radians": 1, "deg degree degrees": Fraction(math.pi) / 180},
    (1, 0, -1, 0): {"kms kmps": 1000},
}
_KNOWN = {
    name: _Unit(Fraction(size), powers)
    for powers, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}
_BY_LOWER_CASE = {name.lower(): unit for name, unit in _KNOWN.items()}

# For each dimension: its name in messages, the unit used inside, and an example.
_DIMENSIONS = {
    "length": ("a length", "kpc", "5 kpc"),
    "mass": ("a mass", "Msun", "1e12 Msun"),
    "velocity": ("a speed", "km/s", "200 km/s"),
    "time": ("a time", "Gyr", "0.5 Gyr"),
    "cross_section": ("a cross-section over a mass", "kpc^2/Msun", "1 cm^2/g"),
    "angle": ("an angle", "rad", "0.1 rad"),
    "density": ("a density", "Msun/kpc^3", "1e7 Msun/kpc^3"),
    "specific_energy": ("an energy per mass", "km^2/s^2", "100 km^2/s^2"),
    "wavenumber": ("a wavenumber", "kpc^-1", "1 Mpc^-1"),
    "expansion_rate": ("an expansion rate", "km/s/Mpc", "70 km/s/Mpc"),
    "duration": ("a time on the wall clock", "s", "10 min"),
}
_SOLAR_MASS = re.compile(
    r"(?<![a-z])(m[_ ]?\{?(sun|solar|sol|\\?odot|☉|⊙)\}?|solar[_ ]?mass(es)?|solmass)(?![a-z])", re.IGNORECASE
)
_HUBBLE = re.compile(r"(?<![a-z])h(_?(70|100))?(?![a-z])", re.IGNORECASE)
_NUMBER = re.compile(
    r"[+-]?(?:nan\b|inf(?:inity)?\b|[\d.,][\d.,_'’ ]*(?:[ed][+-]?\d+)?"
    r"(?: *[x×*·] *10)?(?: *(?:\^|\*\*) *[{(]?[+-]?\d+[})]?)?)",
    re.IGNORECASE,
)
_FACTOR = re.compile(
    r"[ *·⋅.]*(?P<over>/)? *(?:(?P<name>[^\W\d]+)|\((?P<group>[^()]*)\))"
    r"(?:(?: *(?:\^|\*\*) *[{(]?)?(?P<power>[+-]?\d)[})]?)? *"
)


_HUBBLE_PARAM: ContextVar[float | None] = ContextVar("h", default=None)


@contextmanager
def using_h(hubble_param: float | None) -> Iterator[None]:
    """Within this, units such as Mpc/h are read with this value of h. Elsewhere they are refused."""
    token = _HUBBLE_PARAM.set(hubble_param)
    try:
        yield
    finally:
        _HUBBLE_PARAM.reset(token)


def holds_h(text: str) -> bool:
    return bool(_HUBBLE.search(plain(text)))


def parse(text: object, dimension: str) -> float:
    """The value of a number with its unit, in the unit used inside. Objects go through quantities.py."""
    noun, _, example = _DIMENSIONS[dimension]
    written = plain(str(text))
    if dimension == "duration":
        written = _wall_clock(written)
    number = _NUMBER.match(written)
    if number is None:
        raise InputError(f'This needs {noun}: a number and its unit, such as "{example}".')
    digits, unit = plain_number(number[0]), written[number.end() :].lstrip(" *")
    if not unit:
        usual = example.partition(" ")[2]
        raise InputError(
            f'The unit is missing. Give {noun} in quotes, such as "{number[0].strip()} {usual}".'
        )
    size = _size(unit, dimension)
    if not math.isfinite(float(digits) * float(size)):
        raise InputError(f'This needs a finite number, such as "{example}".')
    # Zero comes first because its exponent may be too large to expand.
    return float(Fraction(digits) * size) if float(digits) else 0.0


def factor(unit: str, dimension: str) -> float:
    """The size of a unit, such as "Mpc", "(km/s)" or "1e10 Msun", in the unit used inside."""
    unit = plain(unit)
    return parse(unit if _NUMBER.match(unit) else f"1 {unit}", dimension)


def ratio(unit: str, other: str) -> float:
    """The size of one unit in another, for dimensions that no setting has, such as energy."""
    advice = f'Give one that converts to "{other}".'
    quotient = _product(_SOLAR_MASS.sub("Msun", plain(unit)), advice).times(_product(other, ""), -1)
    if any(quotient.powers):
        raise InputError(f'"{unit}" is the wrong kind of unit. {advice}')
    return float(quotient.size)


def write(value: float, dimension: str) -> str:
    """The text that `parse` turns back into exactly this value."""
    return f"{float(value)!r} {_DIMENSIONS[dimension][1]}"


def inside(dimension: str) -> str:
    """The unit used inside, such as "kpc"."""
    return _DIMENSIONS[dimension][1]


def noun(dimension: str) -> str:
    """What messages call a value of this dimension, such as "a length"."""
    return _DIMENSIONS[dimension][0]


def _wall_clock(written: str) -> str:
    """Only on the wall clock is h an hour, and 01:30:00 a time."""
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d)", written):
        return f"{3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])} s"
    return re.sub(r"(?<=[\d ])[hH]$", "hr", written)


def _size(written: str, dimension: str) -> Fraction:
    noun, inside, example = _DIMENSIONS[dimension]
    if found := _HUBBLE.search(written):
        _check_h(found, written, dimension)
    spelt = re.sub(r" per ", "/", _SOLAR_MASS.sub("Msun", written).replace("°", "deg"), flags=re.IGNORECASE)
    spelt = re.sub(r"kms(?=\W*-1)", "km s", spelt, flags=re.IGNORECASE)
    unit = _product(spelt, f'Give {noun}, such as "{example}".')
    ratio = unit.times(_product(inside, ""), -1)
    if any(ratio.powers) or not 1e-200 < ratio.size < 1e200:
        raise InputError(f'"{written}" is not the unit of {noun}. Give one such as "{example}".')
    return ratio.size


def _check_h(found: re.Match[str], written: str, dimension: str) -> None:
    example = _DIMENSIONS[dimension][2]
    if _HUBBLE_PARAM.get() is None:
        raise InputError(
            f'The unit "{written}" has an h in it, and only a run with [cosmology] has a Hubble parameter. '
            f'Put in your value of h and give the physical value, such as "{example}".'
        )
    if found[1] or dimension not in ("length", "mass", "density", "wavenumber"):
        raise InputError(
            f'The unit "{written}" has an h in it. Only lengths, masses and densities may, as in "32 Mpc/h", '
            f'and it is H₀ over 100 km/s/Mpc. Give a value such as "{example}".'
        )


def _product(written: str, advice: str) -> _Unit:
    unit, at = _ONE, 0
    while at < len(written):
        part = _FACTOR.match(written, at)
        if part is None:
            if "\ufffd" in written:
                advice = "The file is not in UTF-8: save it as that, or write powers with ^."
            raise InputError(f'The unit "{written}" cannot be read. {advice}')
        base = _named(part["name"], advice) if part["name"] else _product(part["group"], advice)
        unit = unit.times(base, int(part["power"] or 1) * (-1 if part["over"] else 1))
        at = part.end()
    return unit


def _named(name: str, advice: str) -> _Unit:
    if name.lower() == "h" and (hubble_param := _HUBBLE_PARAM.get()):
        return _Unit(Fraction(hubble_param), _ONE.powers)
    if name.lower() in _BY_LOWER_CASE:
        return _BY_LOWER_CASE[name.lower()]
    import astropy.units as u

    try:
        unit = u.Unit(name, parse_strict="raise").decompose()
    except ValueError:
        guess = nearest(name, _KNOWN)
        advice = f'Did you mean "{guess}"?' if guess else advice
        raise InputError(f'"{name}" is not a known unit. {advice}') from None
    powers = dict(zip(unit.bases, unit.powers, strict=True))
    ours = tuple(powers.pop(base, 0) for base in (u.m, u.kg, u.s, u.rad))
    if powers or not all(isinstance(power, int) for power in ours):
        raise InputError(f'"{name}" is not a unit of length, mass, time or angle. {advice}')
    return _Unit(Fraction(unit.scale), ours)
