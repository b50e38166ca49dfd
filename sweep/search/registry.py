"""The strategies, under the names that `sweep.config.strategies` gives them."""

from collections.abc import Callable

from sweep.results.folder import Store
from sweep.search.base import Strategy
from sweep.search.evolution import Evolution
from sweep.search.grid import grid
from sweep.search.race import Race
from sweep.search.study import Studies

STRATEGIES: dict[str, Callable[[Store], Strategy]] = {
    "grid": grid,
    "race": Race,
    "optuna": Studies,
    "evolution": Evolution,
}


def open_strategy(store: Store) -> Strategy:
    return STRATEGIES[store.config.search.strategy](store)
