"""The errors and warnings that glmgof raises."""


class GofError(ValueError):
    """The root of every error that glmgof raises on purpose."""


class UnsupportedModelError(GofError):
    """The fit cannot be tested."""


class NotApplicableError(GofError):
    """The test has nothing to test on this model."""


class PluginError(GofError):
    """A plugin breaks a promise."""


class GofWarning(UserWarning):
    """The root of every warning that glmgof gives."""


class PluginWarning(GofWarning):
    """A plugin, or one thing that it offers, was left out."""
