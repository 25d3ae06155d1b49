"""System identification."""

__all__: list[str] = []
