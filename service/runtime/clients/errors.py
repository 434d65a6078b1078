"""The two ways in which sending can fail."""

LONGEST_RETRY_AFTER_S = 600.0


class TryLaterError(Exception):
    """The receiver is down, busy or not set up yet, so the same payload may succeed later."""

    def __init__(self, reason: str, wait_s: float = 0.0) -> None:
        super().__init__(reason)
        self.wait_s = min(max(wait_s, 0.0), LONGEST_RETRY_AFTER_S)  # the pause that the receiver asked for


class RefusedError(Exception):
    """The receiver will never take this payload."""
