"""Monomials of the input, as in next-generation reservoir computing.

See Gauthier et al., Nat. Commun. 12, 5564, 2021. Degrees 0 and 1 are blocks of their own.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from core.arrays import Floats, Named, checked
from core.features.base import Block
from core.parameters import Domain, Parameter, Values
from core.space import Space

MOST_MONOMIALS = 20_000  # for which a solve already takes 10 GB
_HIGHEST_DEGREE = 30


def monomial_count(inputs: int, degree: int) -> int:
    """Count the monomials of so many inputs, from degree 0 up to `degree`."""
    return math.comb(inputs + degree, degree)


def highest_degree(inputs: int, most: int = MOST_MONOMIALS) -> int:
    """Give the highest degree that has at most so many monomials, and at least 1."""
    degrees = range(2, _HIGHEST_DEGREE + 1)
    return max((one for one in degrees if monomial_count(inputs, one) <= most), default=1)


@dataclass(frozen=True)
class Polynomial(Block):
    """Its features are the monomials from degree 2 on, sorted by degree, then by their last input.

    For inputs x and y they begin x², xy, y², x³, x²y, xy², y³.
    """

    dimension: int  # the number of inputs that it multiplies
    degree: int
    picked: tuple[int, ...] = ()  # which those are, unless they are all

    kind = "polynomial"
    parameters = (
        Parameter(
            "polynomial",
            0,
            "Adds all monomials up to this degree, of what the model or a tile reads. With "
            "nodes = 0 they are all that there is.",
            Domain(0, _HIGHEST_DEGREE, integer=True),
        ),
        Parameter(
            "polynomial_delays",
            "all",
            'How many of the `delays`, the newest first, the monomials are made of, or "all". '
            "The older ones then act linearly.",
            Domain(1, integer=True, words=("all",)),
        ),
    )

    @classmethod
    def size_for(cls, space: Space, values: Values) -> int:
        return cls._of(space, values).size

    @classmethod
    def problems(cls, space: Space, values: Values, place: str) -> Iterator[str]:
        inputs, degree = cls._of(space, values).dimension, values["polynomial"]
        if degree > (highest := highest_degree(inputs)):
            fitting = f"choose a degree of at most {highest}" if highest > 1 else "choose 0 or 1"
            yield (
                f"polynomial: degree {degree} has {monomial_count(inputs, degree):,} monomials of "
                f"the {inputs} values in {place}, and at most {MOST_MONOMIALS:,} fit; {fitting}, "
                "or read fewer values, with fewer delays or small tiles"
            )

    @classmethod
    def step_flops(cls, space: Space, values: Values) -> float:
        return 4.0 * cls.size_for(space, values)  # a product, and storing it

    @classmethod
    def draw(cls, rng: np.random.Generator, space: Space, values: Values) -> Self:
        return cls._of(space, values)

    @classmethod
    def _of(cls, space: Space, values: Values) -> Self:
        """The channels and the forcing each lie delay after delay, with the newest first."""
        wanted, delays = values["polynomial_delays"], values["delays"]
        if wanted == "all" or wanted >= delays:
            return cls(space.inputs, values["polynomial"])
        channels = range(wanted * space.dimension // delays)
        forcing = range(space.dimension, space.dimension + wanted * space.forcing // delays)
        return cls(len(channels) + len(forcing), values["polynomial"], (*channels, *forcing))

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        degree = int(checked(arrays, "polynomial"))
        picked = tuple(map(int, arrays.get("polynomial_inputs", ())))
        if not all(0 <= place < dimension for place in picked):
            raise ValueError(f"`polynomial_inputs` must be among the {dimension} input(s)")
        dimension = len(picked) or dimension
        if not 2 <= degree <= highest_degree(dimension):
            raise ValueError(f"`polynomial` cannot be {degree} for {dimension} input(s)")
        return cls(dimension, degree, picked)

    def arrays(self) -> dict[str, np.ndarray]:
        picked = {"polynomial_inputs": np.array(self.picked)} if self.picked else {}
        return {"polynomial": np.array(self.degree)} | picked

    @property
    def summary(self) -> str:
        return f"monomials to degree {self.degree}"

    @property
    def size(self) -> int:
        return max(monomial_count(self.dimension, self.degree) - 1 - self.dimension, 0)

    @cached_property
    def products(self) -> list[tuple[int, slice, slice]]:
        """How the monomials are made, in turn: an input, the monomials it multiplies, the results.

        The slices count the inputs as the first monomials.
        """
        found = []
        lower, end = 0, self.dimension  # where the degree below begins, and where all so far end
        for degree in range(2, self.degree + 1):
            begin = end
            for last in range(self.dimension):
                count = math.comb(last + degree - 1, last)  # below, with no later input than that
                found.append((last, slice(lower, lower + count), slice(end, end + count)))
                end += count
            lower = begin
        return found

    def fill(self, inputs: Floats, states: Floats, out: Floats) -> None:
        out[:] = self._monomials(inputs)[self.dimension :].T

    def derivative(
        self, inputs: Floats, states: Floats, d_inputs: Floats, d_states: Floats
    ) -> Floats:
        values = self._monomials(inputs)[:, None]
        changes = np.empty((len(values), *d_inputs.shape[1::-1]))
        changes[: self.dimension] = self._own(d_inputs).T
        for factor, lower, results in self.products:
            changes[results] = changes[lower] * values[factor] + values[lower] * changes[factor]
        return changes[self.dimension :].T

    def _own(self, inputs: Floats) -> Floats:
        return inputs[..., self.picked] if self.picked else inputs

    def _monomials(self, inputs: Floats) -> Floats:
        """Give the inputs and then the features, each as a row, since whole rows are fast."""
        values = np.empty((self.dimension + self.size, len(inputs)))
        values[: self.dimension] = self._own(inputs).T
        for factor, lower, results in self.products:
            np.multiply(values[lower], values[factor], out=values[results])
        return values
