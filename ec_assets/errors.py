"""The one exception that users see."""


class InputError(Exception):
    """Something the user can fix. The message names the file, the place and the fix."""
