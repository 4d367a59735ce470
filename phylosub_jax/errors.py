"""The errors that users can fix."""


class InputError(ValueError):
    """Bad input or options. The message names the cause; the command exits with status 2."""


class SeveralPatientsError(InputError):
    """The input holds more than one patient, and none was chosen."""


class WorkerLostError(ChildProcessError):
    """A process that ran chains was killed. The command exits with status 1."""
