"""Low-rank approximation."""

__all__: list[str] = []
