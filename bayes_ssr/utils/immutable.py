"""A base for values that are checked once, and then never change."""


class Immutable:
    """An object whose attributes cannot be set once it is built."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} is immutable. Build a new one.")
