"""Exact covariance of pointwise mechanisms behind maps that mix frequencies.

Three routes give the same answer. One map of independent points goes through the map's squares,
at the cost of one transform. Maps with few outputs, such as fits, go through those outputs.
Anything else is pulled back through the adjoints in blocks, in quadratic time and linear memory.
"""

import math
from typing import cast

import numpy as np
from scipy import sparse

from vna_acq.uncertainty.mixing import Mix, mixes_behind
from vna_acq.uncertainty.operators import Matrix
from vna_acq.uncertainty.terms import Array, Shape, Term, Terms

_BLOCK = 1_000_000  # numbers in a block of weights
_FEW_OUTPUTS = 40
_FEW_ROWS = 40  # rows of a map's input that may be correlated with other rows
_NARROW = 16


def mixed_covariance(terms: Terms, shape: Shape, parts: int, blocks: int) -> Array:
    """(blocks, P, P) for equal blocks of the flattened array; ``parts`` is 2 if it is complex."""
    few = tuple(t for t in terms if isinstance(t.source, Mix) and t.source.size <= _FEW_OUTPUTS)
    if few:
        rest = tuple(term for term in terms if term not in few)
        total = _through_few_outputs(few, rest, shape, parts, blocks)
        return total + mixed_covariance(rest, shape, parts, blocks) if rest else total
    if not any(isinstance(term.source, Mix) for term in terms):
        return _of_sparse_rows(_jacobian([(terms, shape)]), parts, blocks)
    quick = _through_squares(terms, shape, parts, blocks)
    return _through_adjoints(terms, shape, parts, blocks) if quick is None else quick


def _entries(term: Term, shape: Shape) -> tuple[Array, Array, Array, Array]:
    """Real row, column number, index and value of each coefficient that is not zero."""
    assert term.index is not None
    coef = np.ascontiguousarray(term.spread(shape).reshape(len(term.coef), -1), complex).view(float)
    column, row = np.nonzero(coef)
    return row, column, np.broadcast_to(term.index, shape).ravel()[row // 2], coef[column, row]


def _matrix(entries: list[tuple[Array, Array, Array]], rows: int, columns: int) -> sparse.csr_array:
    if not entries:
        return sparse.csr_array((rows, columns))
    row, column, value = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csr_array((value, (row, column)), shape=(rows, columns))


def _jacobian(arrays: list[tuple[Terms, Shape]]) -> sparse.csr_array:
    """From (mechanism, point) to the interleaved parts of the arrays, one after another."""
    local = [[t for t in terms if not isinstance(t.source, Mix)] for terms, _ in arrays]
    points = 1 + max((int(np.max(t.index)) for terms in local for t in terms), default=0)  # type: ignore[arg-type]
    numbers: dict[str, int] = {}
    entries, offset = [], 0
    for terms, (_, shape) in zip(local, arrays, strict=True):
        for term in terms:
            number = np.array([numbers.setdefault(key, len(numbers)) for key in term.columns])
            row, column, index, value = _entries(term, shape)
            entries.append((offset + row, number[column] * points + index, value))
        offset += 2 * math.prod(shape)
    return _matrix(entries, offset, max(1, len(numbers) * points))


def _links(terms: Terms, shape: Shape) -> dict[Mix, sparse.csr_array]:
    """From the interleaved output of each mix to the interleaved parts of the array."""
    entries: dict[Mix, list[tuple[Array, Array, Array]]] = {}
    for term in terms:
        if isinstance(term.source, Mix):
            row, column, index, value = _entries(term, shape)
            part = np.array(list(term.columns))[column]
            entries.setdefault(term.source, []).append((row, 2 * index + part, value))
    rows = 2 * math.prod(shape)
    return {mix: _matrix(found, rows, 2 * mix.size) for mix, found in entries.items()}


def _of_sparse_rows(jacobian: sparse.csr_array, parts: int, blocks: int) -> Array:
    jacobian = jacobian if parts == 2 else jacobian[::2]
    size = jacobian.shape[0] // blocks
    if blocks == 1:
        return np.asarray((jacobian @ jacobian.T).toarray()[None])
    total = np.zeros((blocks, size, size))
    rows = [jacobian[i::size] for i in range(size)]
    for i in range(size):
        for j in range(i + 1):
            total[:, i, j] = total[:, j, i] = rows[i].multiply(rows[j]).sum(axis=1)
    return total


class _Graph:
    """An array and the mixes behind it, as real linear maps of blocks of column vectors."""

    def __init__(self, terms: Terms, shape: Shape, also: Terms = ()) -> None:
        self.mixes = mixes_behind((*terms, *also))
        arrays = [(mix.terms, (mix.length, mix.width)) for mix in self.mixes]
        nodes: list[tuple[Terms, Shape]] = [*arrays, (terms, shape)]
        self.links = [_links(*node) for node in nodes]
        self.bounds = np.cumsum([0, *(2 * math.prod(shape) for _, shape in nodes)])
        self.jacobian = _jacobian(nodes)

    def pull(self, top: Array, outputs: dict[Mix, Array]) -> Array:
        """Weights on every node, for weights on the array and on the outputs of mixes."""
        outputs, found = dict(outputs), []
        for mix, links in zip([None, *self.mixes[::-1]], self.links[::-1], strict=True):
            weights = top if mix is None else _mapped(mix, outputs.pop(mix), adjoint=True)
            found.append(weights)
            for source, link in links.items():
                outputs[source] = link.T @ weights + outputs.get(source, 0.0)
        return np.concatenate(found[::-1])

    def push(self, deviations: Array) -> tuple[Array, dict[Mix, Array]]:
        """The array and the outputs of the mixes, for deviations at every node."""
        outputs: dict[Mix, Array] = {}
        for number, links in enumerate(self.links):
            node = deviations[self.bounds[number] : self.bounds[number + 1]]
            node = sum((link @ outputs[source] for source, link in links.items()), node)
            if number < len(self.mixes):
                outputs[self.mixes[number]] = _mapped(self.mixes[number], node, adjoint=False)
        return node, outputs

    def sparse_jacobian(self) -> sparse.csr_array:
        """From (mechanism, point) to the array itself, where every mix is a sparse matrix."""
        return self.push(self.jacobian)[0]


def _is_sparse(mix: Mix) -> bool:
    return isinstance(mix.operator, Matrix) and sparse.issparse(mix.operator.matrix)


def _mapped(mix: Mix, block: Array, adjoint: bool) -> Array:
    if sparse.issparse(block):
        assert isinstance(mix.operator, Matrix)
        matrix, times_j = mix.operator.matrix, np.kron(np.eye(mix.width), [[0, -1], [1, 0]])
        real = sparse.kron(matrix.real, np.eye(2 * mix.width)) + sparse.kron(matrix.imag, times_j)
        return cast(Array, sparse.csr_array(real) @ block)
    pairs = block.reshape(-1, mix.width, 2, block.shape[-1])
    values = np.empty(pairs[:, :, 0].shape, complex)
    values.real, values.imag = pairs[:, :, 0], pairs[:, :, 1]
    values = mix.operator.adjoint(values) if adjoint else mix.operator.apply(values)
    return np.stack([values.real, values.imag], axis=2).reshape(-1, block.shape[-1])


def _through_adjoints(terms: Terms, shape: Shape, parts: int, blocks: int) -> Array:
    graph = _Graph(terms, shape)
    inner = graph.jacobian @ graph.jacobian.T
    rows = np.arange(0, 2 * math.prod(shape), 2 // parts).reshape(blocks, -1)
    size = rows.shape[1]
    total = np.empty((blocks, size, size))
    step = max(1, _BLOCK // (int(graph.bounds[-1]) * size))
    for start in range(0, blocks, step):
        chosen = rows[start : start + step].ravel()
        top = np.zeros((2 * math.prod(shape), len(chosen)))
        top[chosen, np.arange(len(chosen))] = 1.0
        weights = graph.pull(top, {})
        left, right = (w.reshape(len(w), -1, size) for w in (weights, inner @ weights))
        total[start : start + step] = np.einsum("nkp,nkq->kpq", left, right, optimize=size > 2)
    return total


def _through_few_outputs(few: Terms, rest: Terms, shape: Shape, parts: int, blocks: int) -> Array:
    """The covariance of ``few``, and its cross-covariance with ``rest``."""
    graph = _Graph(rest, shape, also=few)
    links = _links(few, shape)
    bounds = np.cumsum([0, *(2 * mix.size for mix in links)])
    basis = np.eye(bounds[-1])
    seeds = {mix: basis[bounds[n] : bounds[n + 1]] for n, mix in enumerate(links)}
    weights = graph.pull(np.zeros((2 * math.prod(shape), len(basis))), seeds)
    cross, outputs = graph.push(graph.jacobian @ (graph.jacobian.T @ weights))
    own = np.concatenate([outputs[mix] for mix in links])
    sensitivity = sparse.hstack(list(links.values())).toarray()
    sensitivity, cross = (
        m[:: 2 // parts].reshape(blocks, -1, len(basis)) for m in (sensitivity, cross)
    )
    half = (sensitivity @ own / 2 + cross) @ sensitivity.mT
    return np.asarray(half + half.mT)


def _through_squares(terms: Terms, shape: Shape, parts: int, blocks: int) -> Array | None:
    """None unless each block comes from one row of one map of nearly independent rows."""
    term = terms[0]
    mix = term.source
    if len(terms) > 1 or mix.width > _NARROW or not all(map(_is_sparse, mixes_behind(mix.terms))):
        return None
    assert term.index is not None
    row, place = np.divmod(np.broadcast_to(term.index, shape).reshape(blocks, -1), mix.width)
    if (row != row[:, :1]).any() or (of_rows := _row_covariance(mix)) is None:
        return None
    coef = term.spread(shape).reshape(len(term.coef), blocks, -1)
    sensitivity = np.zeros((*row.shape, parts, 2 * mix.width))
    block, element = np.indices(row.shape)
    for column, values in zip(term.columns, coef, strict=True):
        for part in range(parts):
            sensitivity[block, element, part, 2 * place + column] = (values.real, values.imag)[part]
    sensitivity = sensitivity.reshape(blocks, -1, 2 * mix.width)
    return np.asarray(sensitivity @ of_rows[row[:, 0]] @ sensitivity.mT)


def _row_covariance(mix: Mix) -> Array | None:
    """The interleaved covariance of each row of the mix's output."""
    width = mix.width
    real = _Graph(mix.terms, (mix.length, width)).sparse_jacobian()
    inner = (real @ real.T).tocoo()
    (k, p), (n, q) = np.divmod(inner.row, 2 * width), np.divmod(inner.col, 2 * width)
    apart = (k != n) & (inner.data != 0)
    linked = np.unique(k[apart])
    if len(linked) > _FEW_ROWS:
        return None
    within = np.zeros((mix.length, 2 * width, 2 * width))
    within[k[k == n], p[k == n], q[k == n]] = inner.data[k == n]
    variance, pseudo = mix.operator.squares(*_complex_moments(within))
    if len(linked):
        between = np.zeros((len(linked), len(linked), 2 * width, 2 * width))
        first, second = np.searchsorted(linked, k[apart]), np.searchsorted(linked, n[apart])
        between[first, second, p[apart], q[apart]] = inner.data[apart]
        unit = np.zeros((mix.length, len(linked)))
        unit[linked, np.arange(len(linked))] = 1.0
        w = mix.operator.apply(unit)
        extra, extra_pseudo = _complex_moments(between)
        variance = variance + np.einsum("na,abpq,nb->npq", w, extra, w.conj(), optimize=True)
        pseudo = pseudo + np.einsum("na,abpq,nb->npq", w, extra_pseudo, w, optimize=True)
    result = np.empty((len(variance), 2 * width, 2 * width))
    result[:, ::2, ::2] = (variance + pseudo).real / 2
    result[:, 1::2, 1::2] = (variance - pseudo).real / 2
    result[:, 1::2, ::2] = (variance + pseudo).imag / 2
    result[:, ::2, 1::2] = (pseudo - variance).imag / 2
    return result


def _complex_moments(v: Array) -> tuple[Array, Array]:
    """E[z conj(z')] and E[z z'] from an interleaved covariance."""
    rr, ri = v[..., ::2, ::2], v[..., ::2, 1::2]
    ir, ii = v[..., 1::2, ::2], v[..., 1::2, 1::2]
    return rr + ii + 1j * (ir - ri), rr - ii + 1j * (ir + ri)
