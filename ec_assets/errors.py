"""The errors that users see."""


class InputError(Exception):
    """Something the user can fix. The message names the file, the place and the fix."""


class RunFailed(Exception):
    """A run stopped for another reason: a full disk, an interruption, a bug."""


def explain_system_error(error: OSError) -> str:
    """A full disk, a missing permission and the like, in one line."""
    place = f"{error.filename}: " if error.filename else ""
    return (
        f"{place}{error.strerror or error}. Stored results are intact; "
        "check the free space and the permissions, then run again."
    )
