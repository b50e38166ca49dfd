"""The two ways a command can fail on purpose."""


class InputError(ValueError):
    """A config, file or argument is wrong. The message names the place and the fix."""


class RunError(RuntimeError):
    """A sweep could not go on. What it had finished is stored."""
