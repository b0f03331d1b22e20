"""The exceptions and warnings that sosgeom raises."""


class SosgeomError(Exception):
    """The root of every error that sosgeom raises on purpose."""


class InputError(SosgeomError, ValueError):
    """An argument has the wrong shape, type or value."""


class FileError(SosgeomError):
    """A file is missing, unreadable, damaged, too new, or cannot be written."""


class SolverError(SosgeomError):
    """A computation ended without an answer that could be checked."""


class MissingDependencyError(SosgeomError, ImportError):
    """A feature needs an extra or a system library that is not installed."""


class SosgeomWarning(UserWarning):
    """The result holds, but something about it deserves a look."""
