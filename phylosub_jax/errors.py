"""The error that users can fix."""


class InputError(ValueError):
    """Bad input or options. The message names the cause; the command exits with status 2."""


class SeveralPatientsError(InputError):
    """The input holds more than one patient, and none was chosen."""
