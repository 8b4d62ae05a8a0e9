"""The errors that are advice to the user. Any other error is a bug."""

import logging

_log = logging.getLogger("napari_flic")
# The machine's own refusals, such as a full disk or a missing package, are no bugs either.
_REFUSALS = (OSError, MemoryError, ImportError)


class AdviceError(Exception):
    """An error whose message names its cause and the fix. Raise one of its two kinds below."""


class InputError(AdviceError, ValueError):
    """Advice about a wrong value, file or step."""


class InputTypeError(AdviceError, TypeError):
    """Advice about an argument of the wrong type."""


def explain(error: BaseException) -> str:
    """Word an error for the user, and log it with its traceback if it is a bug."""
    if isinstance(error, (AdviceError, *_REFUSALS)) and str(error):
        return str(error)
    _log.error("FLIC failed", exc_info=error)
    return f"FLIC failed: {error!r}. This is a bug, and the log has its traceback."
