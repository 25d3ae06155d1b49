"""Saved models name this module."""

from .._models import StateSpace

__all__ = ["StateSpace"]
