"""The built-in systems, by their `kind` in a config."""

from core.systems.base import System
from core.systems.food_chain import FoodChain
from core.systems.ginzburg_landau import GinzburgLandau
from core.systems.kuramoto_sivashinsky import KuramotoSivashinsky
from core.systems.lorenz63 import Lorenz63
from core.systems.lorenz96 import Lorenz96
from core.systems.mackey_glass import MackeyGlass

BUILT_IN: dict[str, type[System]] = {
    "kuramoto-sivashinsky": KuramotoSivashinsky,
    "lorenz63": Lorenz63,
    "lorenz96": Lorenz96,
    "ginzburg-landau": GinzburgLandau,
    "mackey-glass": MackeyGlass,
    "food-chain": FoodChain,
}
