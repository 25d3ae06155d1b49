"""Low-order controller design."""

from .design import ControllerDesign, design_controller

__all__ = ["ControllerDesign", "design_controller"]
