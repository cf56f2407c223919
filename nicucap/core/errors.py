"""The one error that blames the input rather than the program."""


class InputError(Exception):
    """A fault in the user's files or parameters. The message names the cause and the remedy."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback. A run knows every kind of it by this."""
        return [f"InputError: {self}"]
