"""The errors that a user's mistake can cause. Commands print them without a traceback and exit with status 2."""


class InputError(Exception):
    """Input that cannot be acted on, with as much of its place as is known."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None, field: str | None = None) -> None:
        super().__init__(cause, file, line, field)
        self.cause, self.file, self.line, self.field = cause, file, line, field

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        return ": ".join(part for part in (place, self.field, self.cause) if part)

    def at(self, file: str, line: int | None = None) -> "InputError":
        """The same error, placed in the file that it came from."""
        return InputError(self.cause, self.file or file, self.line or line, self.field)
