"""The exceptions that users are meant to see."""


class InputError(ValueError):
    """A file, setting or request cannot be used. The message names the cause and how to mend it."""


class Question(InputError):
    """A file is ambiguous. The read option named by ``topic`` settles it, so the page can ask."""

    def __init__(self, message: str, topic: str = "", choices: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.topic, self.choices = topic, choices
