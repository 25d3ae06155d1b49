"""Rank-constrained linear matrix inequalities."""

__all__: list[str] = []
