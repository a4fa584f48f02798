"""Errors and caveats."""


class Error(ValueError):
    """An input cannot be used. The message names the cause, and calls a keyword such as `open_sky` `--open-sky`."""


class Caveat(UserWarning):
    """What a reader of a figure must know. Its `code` stays the same from release to release."""

    def __init__(self, text: str, code: str = "", is_grave: bool = False) -> None:
        super().__init__(text)
        self.code = code
        self.is_grave = is_grave
