"""The equations of TRL with any number of lines.

Each line gives the T-matrix A·diag(z, y)·B, with z = exp(-γl) and y = 1/z, so the lines span two
dimensions. Projecting them on these is the optimal weighting of Hatab, Gadringer and Bösch (2022),
and leaves two combined standards, whose 2×2 eigenproblem has a closed form.
"""

from typing import NamedTuple

import numpy as np

from vna_acq.calibration.error_models import Port, root_near
from vna_acq.rf.cascading import elements, s_to_t
from vna_acq.uncertainty import Array, Quantity, stage, value_of

# Each step shrinks the error of a derivative by about the square of the lines' residuals.
_POWER_STEPS = 3


class Matrix(NamedTuple):
    """A 2×2 matrix by its elements, which keeps the derivatives of each apart."""

    m11: Quantity
    m12: Quantity
    m21: Quantity
    m22: Quantity

    def times(self, other: "Matrix") -> "Matrix":
        (a, b, c, d), (p, q, r, s) = self, other
        return Matrix(a * p + b * r, a * q + b * s, c * p + d * r, c * q + d * s)

    def adjugate(self) -> "Matrix":
        return Matrix(self.m22, -self.m12, -self.m21, self.m11)

    def determinant(self) -> Quantity:
        return self.m11 * self.m22 - self.m12 * self.m21

    def inverse(self) -> "Matrix":
        scale = 1 / self.determinant()
        return Matrix(*(element * scale for element in self.adjugate()))


class Eigenvectors(NamedTuple):
    """A is [[1, a12], [a21, 1]] and the inverse of B is [[1, b12], [b21, 1]], but for scale."""

    a12: Quantity
    a21: Quantity
    b12: Quantity
    b21: Quantity


class LineSolution(NamedTuple):
    """All that lines can tell. ``z`` and ``y`` scale the boxes to planes at the thru's ends."""

    vectors: Eigenvectors
    z: Quantity
    y: Quantity
    gamma: Quantity


def t_matrices(lines: list[Quantity]) -> Matrix:
    """Elements of shape (K, lines)."""
    each = [elements(s_to_t(line)) for line in lines]
    return Matrix(*(np.stack(element, axis=1) for element in zip(*each, strict=True)))


def _traces(t: Matrix, other: Matrix) -> Quantity:
    """tr(T·adj(other)), which no error box changes but for scale."""
    return t.m11 * other.m22 + t.m22 * other.m11 - t.m12 * other.m21 - t.m21 * other.m12


def span_of(t: Matrix) -> Array:
    """(K, lines, 2): the two combinations of the lines that differ most, from their values."""
    traces = _traces(Matrix(*(m[:, :, None] for m in t)), Matrix(*(m[:, None, :] for m in t)))
    return np.asarray(np.linalg.svd(traces)[2][:, :2].conj().mT)


def _combined(t: Matrix, weights: Quantity) -> Matrix:
    return Matrix(*((m * weights).sum(axis=1, keepdims=True) for m in t))


def _refined(t: Matrix, span: Array) -> tuple[Quantity, Quantity]:
    """Power iteration, so that the weights follow the data in derivatives and trials.

    Only the span of the weights matters, so plain numbers can keep them orthonormal.
    """

    def unit(weights: Quantity) -> Quantity:
        return weights / np.linalg.norm(value_of(weights), axis=1, keepdims=True)

    first, second = span[..., 0], span[..., 1]
    for _ in range(_POWER_STEPS):
        first, second = (np.conj(_traces(t, _combined(t, w))) for w in (first, second))
        first = unit(first)
        overlap = (value_of(first).conj() * value_of(second)).sum(axis=1, keepdims=True)
        second = unit(second - overlap * first)
    return first, second


def pencil(t: Matrix, span: Array) -> tuple[Matrix, Matrix]:
    """Two matrices with equal eigenvalues, and the eigenvectors of A and of the inverse of B."""
    if t.m11.shape[1] == 2:
        p, q = (Matrix(*(m[:, n : n + 1] for m in t)) for n in (0, 1))
    else:
        p, q = (_combined(t, weights) for weights in _refined(t, span))
    return p.times(q.adjugate()), q.adjugate().times(p)


def eigenvalue_squared(m: Matrix) -> Quantity:
    """Of the matrix less half its trace, whose eigenvalues differ only in sign."""
    return ((m.m11 - m.m22) / 2) ** 2 + m.m12 * m.m21


def eigenvectors(left: Matrix, right: Matrix, eigenvalue: Quantity) -> Eigenvectors:
    a, b = (1 / ((m.m11 - m.m22) / 2 + eigenvalue) for m in (left, right))
    return Eigenvectors(-left.m12 * a, left.m21 * a, -right.m12 * b, right.m21 * b)


def diagonals(t: Matrix, v: Eigenvectors) -> tuple[Quantity, Quantity]:
    """z and y of each line, each times a factor that all lines share."""
    scale = 1 / (1 - v.a12 * v.a21)
    z = t.m11 - v.a12 * t.m21 + v.b21 * (t.m12 - v.a12 * t.m22)
    y = t.m22 - v.a21 * t.m12 + v.b12 * (t.m21 - v.a21 * t.m11)
    return z * scale, y * scale


def exponents(z: Quantity, y: Quantity, near: Array) -> Quantity:
    """γ times each line's length beyond the thru, on the branch of ``near``."""
    turn = np.exp(near)
    return near + (np.log(y / y[:, :1] / turn) - np.log(z / z[:, :1] * turn)) / 2


@stage
def solve_lines(
    lines: list[Quantity], lengths: list[Quantity], span: Array, eigenvalue: Array, near: Array
) -> LineSolution:
    """``span``, ``eigenvalue`` and the exponents ``near`` are plain, and only choose roots."""
    t, length = t_matrices(lines), np.stack(lengths, axis=1)
    left, right = pencil(t, span)
    vectors = eigenvectors(left, right, root_near(eigenvalue_squared(left), eigenvalue))
    z, y = diagonals(t, vectors)
    # The intercept of this regression takes the thru's error, which is in every exponent.
    lever = length - length.mean(axis=1, keepdims=True)
    gamma = (lever * exponents(z, y, near)).sum(axis=1) / (lever * lever).sum(axis=1)
    to_ends = np.exp(gamma * lengths[0])
    columns = Eigenvectors(*(v[:, 0] for v in vectors))
    return LineSolution(columns, z[:, 0] * to_ends, y[:, 0] / to_ends, gamma)


def reflect_factors(lines: LineSolution, one: Quantity, two: Quantity) -> tuple[Quantity, Quantity]:
    """The reflect times, and divided by, the one unknown that the lines leave."""
    v = lines.vectors
    return (one - v.a12) / (1 - v.a21 * one), lines.y / lines.z * (two - v.b21) / (1 - v.b12 * two)


def _boxes(lines: LineSolution, reflect: tuple[Quantity, Quantity], near: Array) -> list[Matrix]:
    times, over = reflect_factors(lines, *reflect)
    v, p = lines.vectors, times / root_near(times * over, near)
    scale = 1 / (1 - v.b12 * v.b21)
    z, y = lines.z / p * scale, lines.y * scale
    return [Matrix(p, v.a12, v.a21 * p, 1.0), Matrix(z, -v.b12 * z, -v.b21 * y, y)]


Solved = tuple[LineSolution, tuple[Quantity, Quantity], Array]


@stage
def error_terms(measured: Solved, defined: Solved | None) -> tuple[Port, Port, Quantity]:
    """Both ports and k, from the lines, the reflect on each port and its approximate value.

    ``defined`` is the same solution for the standards' definitions. Its boxes are what TRL takes
    for part of the analyzer although it belongs to the standards, so they are taken out.
    """
    a, b = _boxes(*measured)
    if defined is not None:
        own_a, own_b = _boxes(*defined)
        a, b = a.times(own_a.inverse()), own_b.inverse().times(b)
    one = Port(a.m12 / a.m22, -a.m21 / a.m22, a.determinant() / a.m22**2)
    two = Port(-b.m21 / b.m22, b.m12 / b.m22, b.determinant() / b.m22**2)
    return one, two, 1 / (a.m22 * b.m22 * two.tracking)
