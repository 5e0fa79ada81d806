"""The one error that users are meant to read."""


class InputError(ValueError):
    """A file, option or setting is at fault. The message names the cause and, where it can, the remedy."""
