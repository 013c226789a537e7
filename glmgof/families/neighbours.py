"""Which families a repair may try in place of each built-in one. Those that plugins offer count when installed."""

PROPER_NAMES = ("Student", "Poisson", "Gaussian", "Weibull", "Tweedie", "Conway", "Maxwell")
_NEGATIVE_BINOMIAL = {
    "inflated": ("zero_inflated_negative_binomial",),
    "hurdle": ("hurdle_negative_binomial",),
    "truncated": ("truncated_negative_binomial",),
    "shape": ("generalized_poisson",),
    "narrower": ("poisson",),
    "limit": ("poisson",),
}

NEIGHBOURS: dict[str, dict[str, tuple[str, ...]]] = {
    "poisson": {
        "wider": ("negative_binomial", "negative_binomial_1"),
        "narrower": ("generalized_poisson", "conway_maxwell_poisson"),
        "inflated": ("zero_inflated_poisson",),
        "hurdle": ("hurdle_poisson",),
        "truncated": ("truncated_poisson",),
        "binary": ("binomial",),
    },
    "binomial": {"wider": ("beta_binomial",)},
    "negative_binomial": _NEGATIVE_BINOMIAL | {"variance": ("negative_binomial_1",), "binary": ("binomial",)},
    "negative_binomial_1": _NEGATIVE_BINOMIAL | {"variance": ("negative_binomial",)},
    "generalized_poisson": {
        "inflated": ("zero_inflated_generalized_poisson",),
        "variance": ("negative_binomial",),
        "shape": ("negative_binomial_1", "conway_maxwell_poisson"),
        "binary": ("binomial",),
    },
    "zero_inflated_poisson": {
        "wider": ("zero_inflated_negative_binomial",),
        "hurdle": ("hurdle_poisson",),
        "limit": ("poisson",),
    },
    "zero_inflated_negative_binomial": {
        "variance": ("zero_inflated_generalized_poisson",),
        "hurdle": ("hurdle_negative_binomial",),
        "limit": ("negative_binomial", "zero_inflated_poisson"),
    },
    "zero_inflated_generalized_poisson": {
        "variance": ("zero_inflated_negative_binomial",),
        "limit": ("generalized_poisson",),
    },
    "hurdle_negative_binomial": {"limit": ("hurdle_poisson",)},
    "truncated_negative_binomial": {"limit": ("truncated_poisson",)},
    "beta_binomial": {"limit": ("binomial",)},
    "student_t": {"limit": ("gaussian",)},
    "hurdle_poisson": {"wider": ("hurdle_negative_binomial",)},
    "truncated_poisson": {"wider": ("truncated_negative_binomial",)},
    "gaussian": {
        "variance": ("gamma", "lnorm", "inverse_gaussian", "beta"),
        "shape": ("student_t", "lnorm", "gamma", "inverse_gaussian", "beta"),
        "binary": ("binomial",),
    },
    "gamma": {
        "variance": ("inverse_gaussian", "gaussian"),
        "shape": ("lnorm", "inverse_gaussian", "gaussian", "weibull"),
    },
    "inverse_gaussian": {"variance": ("gamma", "lnorm"), "shape": ("gamma", "lnorm")},
    "lognormal": {"variance": ("inverse_gaussian", "gaussian"), "shape": ("gamma", "inverse_gaussian")},
}


def in_words(family: object) -> str:
    """A family, or its name, as it reads in a sentence."""
    words = str(getattr(family, "name", family)).replace("lnorm", "lognormal").split("_")
    return " ".join(word.title() if word.title() in PROPER_NAMES else word for word in words)
