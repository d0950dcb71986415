"""Ways for a command to fail, each with its exit status."""


class Failure(Exception):
    """The input was fine, but the job can't be done. The message names the cause and the remedy."""

    status = 1


class BadUsage(Failure):
    """The flags or the input are wrong."""

    status = 2


def printable(text: str) -> str:
    """Names come from files and senders, and must not steer the terminal."""
    return "".join(sign if sign.isprintable() or sign == "\n" else "?" for sign in text)
