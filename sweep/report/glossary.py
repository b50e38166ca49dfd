"""The terms that a report uses. Each page defines those that are on it."""

import re

# Each term, a pattern that finds it, and what it means.
_TERMS = (
    (
        "[95%]",
        r"\[95%\]",
        "The brackets hold a 95% interval. It allows for the luck of which reservoirs, training "
        "sets and starts were drawn. ∞ means that no upper end is known, and ≥ that most forecasts "
        "were still valid when they ended.",
    ),
    (
        "β",
        r"β|tikhonov|lmnt|jacobian",
        "The strength of a regularization, which trades a close fit for a model that stays stable.",
    ),
    (
        "Band",
        r"\bband\b",
        "The range that should hold the stated share of the values that will be measured, noise "
        "included, on average over many forecasts.",
    ),
    (
        "Climate",
        r"climate",
        "The statistics of a long run, such as its spectrum and the distribution of its values. "
        "They can be right long after the forecast itself has lost track.",
    ),
    (
        "Committee",
        r"committee",
        "Several models that forecast together. One that loses track is outvoted by the others.",
    ),
    (
        "Confirmed",
        r"confirm|fresh seeds",
        "Scored again on members that had no part in the search. Being chosen flatters a winner, "
        "so this is the figure to quote.",
    ),
    ("Family", r"famil", "A set of points that compete for one winner, such as one method's βs."),
    ("Forcing", r"forcing", "Columns that drive the system, and are given instead of forecast."),
    (
        "Held-out rows",
        r"held-out",
        "The last rows of the data. They chose no setting, so the error on them is a fair one.",
    ),
    (
        "Horizon",
        r"horizon",
        "The length of a forecast. Two that do not overlap count as independent evidence.",
    ),
    (
        "LMNT",
        r"lmnt",
        "Linearized multi-noise training: a regularization that acts like noise on the last few "
        "inputs, without drawing any (Wikner et al., arXiv:2211.05262). Tikhonov penalizes large "
        "weights, and Jacobian the response to the last input alone.",
    ),
    (
        "Lyapunov exponent",
        r"lyapunov exponent",
        "The rate at which a small error grows. A model with the right dynamics has the true ones.",
    ),
    ("Lyapunov time", r"lyapunov time", "The time in which a small error grows by a factor of e."),
    (
        "Map error",
        r"map error",
        "How far one step of the model is from a true step from the same state, as a share of the "
        "size of a usual step.",
    ),
    (
        "Member",
        r"\bmembers?\b",
        "A member of the ensemble is one random reservoir with one training set. A committee "
        "member is one of the committee's models.",
    ),
    (
        "Paired difference",
        r"paired difference",
        "A comparison of two points run by run, on the same members and starts. Luck that both "
        "share cancels, so it can show a lead even where their own intervals overlap.",
    ),
    ("Partial", r"partial", "Scored on only some members, as it fell behind or the run stopped."),
    (
        "Paths",
        r"\bpaths\b",
        "Possible futures from model.paths. Each keeps moving as the data does, while a forecast "
        "fades to the mean in the long run.",
    ),
    ("Persistence", r"persistence", "The forecast that repeats the last row."),
    ("Point", r"\bpoints?\b", "One value for each parameter."),
    (
        "Stable",
        r"stable",
        "A long run on the model's own output is stable if its mean map error stays under 1. "
        "Without equations, it is stable if its values stay like the data's.",
    ),
    (
        "Standard deviations",
        r"standard deviations|s\.d\.",
        "The unit in which channels are compared, s.d. for short: each channel's spread in the "
        "training rows.",
    ),
    ("Trial", r"\btrials?\b", "One set of values that the search has proposed and scored."),
    (
        "Valid time",
        r"valid time",
        "How long a forecast stays near the truth: until its error first passes a fifth of the "
        "mean distance between two states.",
    ),
    (
        "Validation",
        r"validation",
        "Forecasts of rows before the held-out ones, by models that were not trained on them. "
        "Their errors chose the settings, and so are somewhat too low. They are mean absolute "
        "errors, which are smaller than the root mean square errors of the held-out rows.",
    ),
)


def terms_in(text: str) -> dict[str, str]:
    return {
        term: meaning
        for term, pattern, meaning in _TERMS
        if re.search(pattern, text, re.IGNORECASE)
    }
