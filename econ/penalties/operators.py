"""Sparse operators that say which coefficients are neighbours."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from econ.dictionaries.arguments import check_count, check_number
from econ.dictionaries.arrays import Array

from .matrices import Matrix, as_matrix


def difference(shape: int | tuple[int, ...], order: int = 1) -> Matrix:
    """Return the operator that takes differences of successive coefficients.

    Parameters
    ----------
    shape : int or tuple of int
        The number of coefficients, or the shape of the grid that they fill in C order.
        On a grid, the differences along every axis are stacked.
    order : int, default=1
        1 is zero on constants, 2 on straight lines, and so on. 0 is the identity.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_differences, n_coefficients)

    Examples
    --------
    >>> difference(4, order=2).toarray()
    array([[ 1., -2.,  1.,  0.],
           [ 0.,  1., -2.,  1.]])
    """
    lengths = tuple(shape) if isinstance(shape, tuple | list) and shape else (shape,)
    sizes: list[int] = []
    for length in lengths:
        check_count("shape", length)
        sizes.append(int(length))  # type: ignore[arg-type]
    check_count("order", order, low=0)
    if not order:
        return sparse.eye_array(math.prod(sizes), format="csr")
    blocks = []
    for axis, size in enumerate(sizes):
        along = sparse.eye_array(size, format="csr")
        for _ in range(min(order, size)):
            along = along[1:] - along[:-1]
        before, after = (sparse.eye_array(math.prod(s)) for s in (sizes[:axis], sizes[axis + 1 :]))
        blocks.append(sparse.kron(sparse.kron(before, along, "csr"), after, "csr"))
    return sparse.vstack(blocks, format="csr", dtype=float)


def neighbors(
    positions: ArrayLike, *, n_neighbors: int | None = None, radius: float | None = None
) -> Array:
    """Return the edges that join nearby points.

    Parameters
    ----------
    positions : array-like of shape (n_nodes, n_dimensions) or (n_nodes,)
    n_neighbors : int, optional
        Join each point to this many nearest others.
    radius : float, optional
        Or join all points that are at most this far apart.

    Returns
    -------
    ndarray of shape (n_edges, 2)
        Each edge once, with its lower node first.
    """
    if sparse.issparse(positions) or not np.size(positions):
        raise ValueError("positions must be a dense array of at least one point.")
    on_a_line = np.ndim(positions) == 1
    points = as_matrix("positions", np.reshape(positions, (-1, 1)) if on_a_line else positions)
    if (n_neighbors is None) == (radius is None):
        raise ValueError("Give exactly one of n_neighbors and radius.")
    tree = KDTree(points)
    if n_neighbors is None:
        check_number("radius", radius)
        return np.unique(tree.query_pairs(radius, output_type="ndarray"), axis=0)
    check_count("n_neighbors", n_neighbors)
    nearest = tree.query(points, np.arange(min(n_neighbors + 1, len(points))) + 1)[1]
    edges = np.column_stack([np.arange(len(points)).repeat(nearest.shape[1]), nearest.ravel()])
    return np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1), axis=0)


def incidence(edges: ArrayLike, n_nodes: int) -> Matrix:
    """Return the operator that takes the difference across each edge of a graph.

    Parameters
    ----------
    edges : array-like of int, of shape (n_edges, 2)
        Pairs of column numbers, counted from 0. Each edge is listed once, in either direction.
    n_nodes : int
        The number of coefficients.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_edges, n_nodes)
    """
    check_count("n_nodes", n_nodes)
    pairs = np.asarray(edges) if np.size(edges) else np.zeros((0, 2), dtype=int)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
        raise ValueError(
            f"edges must be integers of shape (n_edges, 2), got {pairs.dtype} of {pairs.shape}."
        )
    if len(strays := pairs[(pairs < 0) | (pairs >= n_nodes)]):
        raise ValueError(f"edges name node {strays[0]}, but the nodes are 0 to {n_nodes - 1}.")
    distinct, counts = np.unique(np.sort(pairs, axis=1), axis=0, return_counts=True)
    if len(distinct) < len(pairs):
        raise ValueError(
            f"The edge {distinct[counts.argmax()].tolist()} is listed more than once, which would "
            "multiply its penalty. np.unique(np.sort(edges, axis=1), axis=0) keeps each once."
        )
    where = np.arange(len(pairs)).repeat(2), pairs.ravel()
    return sparse.csr_array((np.tile([-1.0, 1.0], len(pairs)), where), (len(pairs), n_nodes))


def laplacian(edges: ArrayLike, n_nodes: int) -> Matrix:
    """Return a graph's Laplacian, whose quadratic form sums the squared differences.

    Parameters
    ----------
    edges, n_nodes
        As in `incidence`.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
    """
    operator = incidence(edges, n_nodes)
    return sparse.csr_array(operator.T @ operator)


def autoregressive_precision(edges: ArrayLike, n_nodes: int, rho: float) -> Matrix:
    """Return the precision ``I - rho G`` of a conditional autoregression on a graph.

    ``G`` is the adjacency matrix with each entry divided by the geometric mean of its two
    nodes' degrees, which keeps the precision symmetric where the degrees differ.

    Parameters
    ----------
    edges, n_nodes
        As in `incidence`.
    rho : float
        The dependence on the neighbours: at least 0, and below 1.

    Returns
    -------
    scipy.sparse.csr_array of shape (n_nodes, n_nodes)
    """
    check_number("rho", rho, high=1.0)
    if rho == 1:
        raise ValueError("rho must be below 1, where the precision becomes singular.")
    graph = laplacian(edges, n_nodes)
    degrees = graph.diagonal()
    scale = sparse.diags_array(np.maximum(degrees, 1) ** -0.5)
    adjacency = scale @ (sparse.diags_array(degrees) - graph) @ scale
    return sparse.csr_array(sparse.eye_array(n_nodes) - rho * adjacency)
