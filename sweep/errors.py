"""The two ways a command can fail on purpose."""


class InputError(ValueError):
    """A config, file or argument is wrong. The message names the place and the fix.

    Examples:
        >>> try:
        ...     sweep.run("quickstart", overrides={"reservoir.nodes": -1})
        ... except sweep.InputError as error:
        ...     print(error)
    """


class RunError(RuntimeError):
    """A sweep could not go on. What it had finished is stored, and the same call resumes it.

    Examples:
        >>> try:
        ...     run = sweep.run("quickstart")
        ... except sweep.RunError:
        ...     run = sweep.load("runs/quickstart")  # as far as it got
    """
