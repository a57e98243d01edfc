class KibuWarning(UserWarning):
    """A doubt about the input or the result."""
