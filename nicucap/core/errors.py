"""What stops a command, and what only warns."""

import sys


class InputError(Exception):
    """A fault in the user's files or parameters. The message names the cause and the remedy."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of a traceback. A run knows every kind of it by this."""
        return [f"InputError: {self}"]


class RunError(Exception):
    """A notebook failed, or Quarto could not be fetched. The message says where and why."""


def warn(message: str) -> None:
    """Tell whoever ran the command of something that does not stop it."""
    print(f"Warning: {message}", file=sys.stderr, flush=True)
