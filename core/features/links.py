"""The random links between a reservoir's nodes."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigs

_DENSE_EIGENVALUES = 1000  # nodes; ARPACK beyond


def random_links(
    rng: np.random.Generator, nodes: int, degree: float, spectral_radius: float
) -> sparse.csr_array:
    """Draw A. It takes the same numbers from `rng` at every radius, even at zero.

    A graph without a cycle has radius zero at any scale; its weights lie within ±spectral_radius.
    """
    places = rng.choice(nodes * nodes, round(nodes * degree), replace=False)
    weights = rng.uniform(-1, 1, len(places))
    if not spectral_radius:
        return sparse.csr_array((nodes, nodes))
    links = sparse.csr_array((weights, np.divmod(places, nodes)), shape=(nodes, nodes))
    links *= spectral_radius / (largest_eigenvalue_modulus(links) or 1.0)
    return links


def largest_eigenvalue_modulus(matrix: sparse.csr_array) -> float:
    """Search the strongly connected components, which hold every nonzero eigenvalue."""
    _, labels = connected_components(matrix, connection="strong")
    sizes = np.bincount(labels)
    radius = np.abs(matrix.diagonal()[sizes[labels] == 1]).max(initial=0.0)
    for label in np.flatnonzero(sizes > 1):
        inside = np.flatnonzero(labels == label)
        block = matrix[inside][:, inside]
        if len(inside) <= _DENSE_EIGENVALUES:
            values = np.linalg.eigvals(block.toarray())
        else:
            # The eigenvalues crowd the rim of a disc, and ARPACK asked for one can miss the first.
            values = eigs(block, k=16, ncv=128, v0=np.ones(len(inside)), return_eigenvectors=False)
        radius = max(radius, np.abs(values).max())
    return float(radius)
