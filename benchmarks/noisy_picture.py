"""The picture of forecasts from noisy measurements: python -m benchmarks.noisy_picture"""

from dataclasses import replace
from functools import partial

import matplotlib
import numpy as np

import sweep
from benchmarks.noisy import LORENZ63
from sweep.display.drawing import BLUE, GREY, VERMILION, WIDE, canvas
from sweep.display.pictures import saved

NOISES = (0.003, 0.01, 0.03, 0.1, 0.2)
SHOWN_NOISE, SHOWN, AHEAD = 0.1, 100, 250
train = partial(
    sweep.fit,
    nodes=0,
    polynomial=3,
    target="slope",
    tikhonov=1e-8,
    observation_noise="auto",
    refine=12,
)


def draw_forecast(axes):
    """Draw the first of the test histories, so that none is picked."""
    problem = replace(LORENZ63, noise=SHOWN_NOISE)
    _, training, (history, *_), (future, *_) = problem.data
    model = train(training)
    step = problem.system.dt * problem.exponent
    before, after = step * np.arange(1 - SHOWN, 1), step * np.arange(1, AHEAD + 1)
    axes.plot(before, history[-SHOWN:, 0], ".", color=GREY, ms=4, label="measured")
    rows = np.vstack([model.denoise(history)[-SHOWN:], model.forecast(history, AHEAD)])
    axes.plot(np.append(before, after), rows[:, 0], color=BLUE, label="denoised, then forecast")
    axes.plot(after, future[:AHEAD, 0], color="black", lw=1, ls="--", label="truth")
    ends = (end[:, 0] for end in model.band(history, AHEAD))
    axes.fill_between(after, *ends, color=BLUE, alpha=0.2, lw=0, label="90% band")
    axes.set(xlabel="Lyapunov times ahead", ylabel=f"x of Lorenz 63, with {SHOWN_NOISE:.0%} noise")


def draw_valid_times(axes):
    problems = [replace(LORENZ63, noise=noise) for noise in NOISES]
    unfiltered = [
        one.valid_time(one.system.orbits(one.data[2][:, -1], one.data[3].shape[1]))
        for one in problems
    ]
    for label, times, colour, line in (
        ("true equations, filtered", [one.limit() for one in problems], "black", "--"),
        ("learnt from noisy rows", [one.score(train)[0] for one in problems], BLUE, "-"),
        ("true equations, unfiltered", unfiltered, VERMILION, ":"),
    ):
        axes.semilogx(NOISES, times, color=colour, ls=line, marker="o", ms=4, label=label)
        print(label, np.round(times, 2))
    axes.set_xticks(NOISES, [f"{100 * noise:g}%" for noise in NOISES])
    axes.minorticks_off()
    axes.set(xlabel="noise", ylabel="valid Lyapunov times", ylim=(0, None))


def main():
    with matplotlib.rc_context(WIDE):
        figure, ((left, right),) = canvas(1, 2, 3.4, width_ratios=(2, 1))
        draw_forecast(left)
        draw_valid_times(right)
        for axes, columns in ((left, 2), (right, 1)):
            axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, frameon=False)
        with open("docs/images/noise.png", "wb") as file:
            file.write(saved(figure, "png"))


if __name__ == "__main__":
    main()
