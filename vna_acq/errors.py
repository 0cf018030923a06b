"""The errors and the warning that vna-acq raises on purpose."""


class VnaAcqError(Exception):
    """A fault whose message names the cause and the remedy."""

    exit_status = 2


class InputError(VnaAcqError, ValueError):
    """A plan, kit, file or argument cannot be used as it is."""


class InstrumentError(VnaAcqError):
    """The instrument, or the link to it, failed."""

    exit_status = 3


class CriterionError(VnaAcqError):
    """The measurement failed a stated criterion."""

    exit_status = 1


class VnaAcqWarning(UserWarning):
    """The result stands, but something about it is doubtful."""
