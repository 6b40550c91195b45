"""The errors that cvxbench raises on purpose. Each message says what is wrong, where, and what to do."""


class CvxbenchError(Exception):
    """A mistake in the input or the set-up. The command prints it as one line."""


class InvalidSolution(CvxbenchError):
    """A solution that the protocol refuses to score."""


class Unreachable(CvxbenchError):
    """A server could not be reached at all."""


class DamagedData(CvxbenchError):
    """A dataset whose files are not what was built. Nothing is scored on it."""


class NewerFormat(CvxbenchError):
    """A file that a later cvxbench wrote. It is not damaged, so nothing repairs it."""


class Refused(CvxbenchError):
    """A server will not serve a request, perhaps only for now. No other request may follow."""
