"""The ways in which a use case refuses a request."""

from models.errors import ServiceError


class RefusedError(ServiceError):
    """A request that cannot be met as it stands. `code` is a fixed word for programs."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class UnreadableError(RefusedError):
    """The input is not in the format that it should have."""


class InvalidError(RefusedError):
    """The input can be read, but not accepted."""


class NotFoundError(RefusedError):
    """The request names something that does not exist."""


class ConflictError(RefusedError):
    """The present state of things rules the request out."""


class TooEarlyError(ConflictError):
    """The same request can succeed later."""
