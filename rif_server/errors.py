"""Refusals. The API has one table from these to HTTP statuses."""

from rif_stats.errors import RifError


class NotLoggedInError(RifError):
    pass


class ForbiddenError(RifError):
    pass


class NotFoundError(RifError):
    pass


class ConflictError(RifError):
    """The request is fine, but not in the present state of things."""


class TooLargeError(RifError):
    pass


class TooManyError(RifError):
    pass


class ServiceError(RifError):
    """PostgreSQL, Redis or the worker cannot be started or reached."""
