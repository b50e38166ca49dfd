"""The README's picture of `sweep.auto`: python -m benchmarks.picture"""

import matplotlib
import numpy as np

import sweep
from core.systems.base import simulate
from core.systems.mackey_glass import MackeyGlass
from sweep.display.drawing import BLUE, GREY, WIDE, canvas
from sweep.display.pictures import saved

KNOWN, SHOWN, AHEAD = 3000, 200, 1900


def main():
    series = simulate(MackeyGlass(), [np.random.default_rng(0)], KNOWN + AHEAD)[0, :, :1]
    known, steps = series[:KNOWN], np.arange(AHEAD)
    model = sweep.auto(known)
    with matplotlib.rc_context(WIDE):
        figure, ((axes,),) = canvas(1, 1, 2.6)
        axes.plot(np.arange(-SHOWN, 0), known[-SHOWN:], color=GREY, lw=1, label="end of the data")
        axes.plot(steps, series[KNOWN:], color="black", lw=1, ls="--", label="truth", zorder=3)
        axes.plot(steps, model.forecast(known, AHEAD), color=BLUE, lw=1.5, label="forecast")
        ends = (end[:, 0] for end in model.band(known, AHEAD))
        axes.fill_between(steps, *ends, color=BLUE, alpha=0.2, lw=0, label="90% band")
        axes.set(xlabel="steps ahead", ylabel="Mackey-Glass", xlim=(-SHOWN, AHEAD))
        figure.legend(loc="outside upper center", ncols=4)
        with open("docs/images/auto.png", "wb") as file:
            file.write(saved(figure, "png"))


if __name__ == "__main__":
    main()
