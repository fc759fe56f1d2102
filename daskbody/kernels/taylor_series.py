"""The field of distant nodes as one Taylor series about the centre of a group of targets.

A mass at d has the potential −m/(r √(1 − 2 v·x + v² x²)) at x, with v = d/r². That generates the Legendre
polynomials, so the series to fourth order is linear in the moments Σ (m/r) v_x^i v_y^j v_z^k. Quadrupoles
are taken to second order, which makes the same total order (cf. Dehnen 2002, J. Comput. Phys. 179, 27).
"""

from itertools import product
from math import factorial, prod

import numpy as np

from .field import POTENTIAL, TIDAL, TIDAL_CHANGE, Target, aligned, dot, separation, squared
from .jit import inline
from .lane_type import REGISTER
from .lanes import Lanes, load_register, rough_rsqrt, splat_register, store, total
from .multipoles import MASS, ROW, VELOCITY, quadrupole_at

_ORDER = 4
_POWERS = [powers for powers in product(range(_ORDER + 1), repeat=3) if sum(powers) <= _ORDER]
_MONOMIALS, _COLUMNS = len(_POWERS), TIDAL + 1  # the series gives the field's columns up to TIDAL
# Summed over the nodes are the moments, the quadrupoles' share of these terms, and a velocity term.
_QUADRUPOLE_TERMS = [
    (0, 0, 0),
    (1, 0, 0),
    (0, 1, 0),
    (0, 0, 1),
    (2, 0, 0),
    (0, 2, 0),
    (0, 0, 2),
    (1, 1, 0),
    (1, 0, 1),
    (0, 1, 1),
]
_SUMS = _MONOMIALS + len(_QUADRUPOLE_TERMS)
_LENGTH = -(-_MONOMIALS * _COLUMNS // REGISTER) * REGISTER
# The parts of the scratch array.
_SERIES, _RESULT, _SIZE = (
    (_SUMS + 1) * REGISTER,
    (_SUMS + 2) * REGISTER + _LENGTH,
    (_SUMS + 3) * REGISTER + _LENGTH,
)
_SLOPES = tuple(_SERIES + _POWERS.index(powers) * _COLUMNS + TIDAL for powers in _QUADRUPOLE_TERMS[1:4])


def _multinomials(degree: int) -> list[tuple[np.ndarray, int]]:
    """The terms of (a + b + c)^degree."""
    return [(np.array(p), factorial(degree) // prod(map(factorial, p))) for p in _POWERS if sum(p) == degree]


def _series_of_sums() -> np.ndarray:
    """Row by row, what each sum adds to each monomial's coefficient in each column."""
    table = np.zeros((_SUMS, _MONOMIALS, _COLUMNS))

    def place(powers: np.ndarray) -> int:
        return _POWERS.index(tuple(powers))

    terms = [(n, k) for n in range(_ORDER + 1) for k in range(n // 2 + 1)]
    for n, k in terms:
        legendre = (
            (-1) ** k
            * factorial(2 * n - 2 * k)
            / (2**n * factorial(k) * factorial(n - k) * factorial(n - 2 * k))
        )
        for (both, a), (of_v, b), (of_x, c) in product(_multinomials(n - 2 * k), *[_multinomials(k)] * 2):
            table[place(both + 2 * of_v), place(both + 2 * of_x), POTENTIAL] -= legendre * a * b * c
    for row, powers in enumerate(_QUADRUPOLE_TERMS, _MONOMIALS):
        table[row, _POWERS.index(powers), POTENTIAL] = -1
    for axis, unit in enumerate(np.eye(3, dtype=int)):
        for term in (np.array(powers) for powers in _POWERS if powers[axis]):
            table[:, place(term - unit), axis] = -term[axis] * table[:, place(term), POTENTIAL]
        table[place(2 * unit), 0, TIDAL] = 1  # Σ m/r³, to first order
        for other in np.eye(3, dtype=int):
            table[place(unit + 2 * other), place(unit), TIDAL] = 3
    return (
        np.pad(table.reshape(_SUMS, -1), [(0, 0), (0, _LENGTH - _MONOMIALS * _COLUMNS)])
        .astype(np.float32)
        .ravel()
    )


_TABLE = _series_of_sums()


def new_series() -> np.ndarray:
    return aligned(_SIZE)


@inline
def _add(scratch: np.ndarray, row: int, values: Lanes) -> None:
    store(scratch, row * REGISTER, load_register(scratch, row * REGISTER) + values)


@inline
def _add_quadrupoles(scratch: np.ndarray, q: Lanes, v: Lanes, weight: Lanes, inverse2: Lanes) -> None:
    """The value, gradient and Hessian of m d·Qd / 2r⁵, as coefficients. `weight` is m/2r."""
    p = dot((q[0], q[3], q[4]), v), dot((q[3], q[1], q[5]), v), dot((q[4], q[5], q[2]), v)
    value, near = weight * dot(p, v), weight * inverse2
    _add(scratch, _MONOMIALS, value)
    for a in range(3):
        _add(scratch, _MONOMIALS + 1 + a, 5 * value * v[a] - 2 * near * p[a])
        diagonal = near * (q[a] * inverse2 - 10 * p[a] * v[a]) + value * (17.5 * v[a] * v[a] - 2.5 * inverse2)
        _add(scratch, _MONOMIALS + 4 + a, diagonal)
        b, c = a // 2, min(a + 1, 2)
        mixed = near * (2 * q[3 + a] * inverse2 - 10 * (p[b] * v[c] + p[c] * v[b])) + 35 * value * v[b] * v[c]
        _add(scratch, _MONOMIALS + 7 + a, mixed)


@inline
def expand(rows: np.ndarray, length: int, moving: bool, scratch: np.ndarray) -> float:
    """Make the series of a list of nodes. If they are `moving`, returns what that adds to d/dt Σ m/r³."""
    zero = splat_register(np.float32(0))
    for at in range(0, _SIZE, REGISTER):
        store(scratch, at, zero)
    for at in range(0, length, REGISTER):
        d = separation(rows, at, ROW, (0.0, 0.0, 0.0))
        inverse = rough_rsqrt(squared(d))
        inverse2, monopole, row = inverse * inverse, load_register(rows, MASS + at) * inverse, 0
        v, with_x = (d[0] * inverse2, d[1] * inverse2, d[2] * inverse2), monopole
        for i in range(_ORDER + 1):
            with_y = with_x
            for j in range(_ORDER + 1):
                with_z = with_y
                for k in range(_ORDER + 1):
                    if i + j + k <= _ORDER:
                        _add(scratch, row, with_z)
                        with_z, row = with_z * v[2], row + 1
                with_y = with_y * v[1]
            with_x = with_x * v[0]
        _add_quadrupoles(scratch, quadrupole_at(rows, at), v, 0.5 * monopole, inverse2)
        if moving:
            _add(
                scratch,
                _SUMS,
                monopole * inverse2 * dot(v, separation(rows, VELOCITY + at, ROW, (0.0, 0.0, 0.0))),
            )
    for row in range(_SUMS):
        value = total(load_register(scratch, row * REGISTER))
        for at in range(0, _LENGTH, REGISTER):
            _add(scratch, (_SERIES + at) // REGISTER, value * load_register(_TABLE, row * _LENGTH + at))
    return -3 * total(load_register(scratch, _SUMS * REGISTER))


@inline
def add_series(scratch: np.ndarray, change: float, target: Target, field: np.ndarray) -> None:
    """By Horner's rule, with the columns side by side in one register."""
    (x, y, z), at = target.place, _SERIES + _MONOMIALS * _COLUMNS
    in_x = zero = splat_register(np.float32(0))
    for i in range(_ORDER, -1, -1):
        in_y = zero
        for j in range(_ORDER, -1, -1):
            in_z = zero
            for k in range(_ORDER, -1, -1):
                if i + j + k <= _ORDER:
                    at -= _COLUMNS
                    in_z = in_z * z + load_register(scratch, at)
            in_y = in_y * y + in_z
        in_x = in_x * x + in_y
    store(scratch, _RESULT, in_x)
    for column in range(_COLUMNS):
        field[column] += scratch[_RESULT + column]
    slope = scratch[_SLOPES[0]], scratch[_SLOPES[1]], scratch[_SLOPES[2]]
    field[TIDAL_CHANGE] += change + dot(slope, target.velocity)
