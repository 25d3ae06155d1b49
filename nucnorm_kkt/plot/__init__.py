"""Pictures of results. Each function draws on the axes it is given, or on new ones.

This module needs matplotlib, and is not imported with the package.
"""

try:
    import matplotlib  # noqa: F401
except ImportError:
    raise ImportError("nucnorm_kkt.plot needs matplotlib: pip install matplotlib") from None

from ._records import outputs, residuals
from ._responses import bode, step_response
from ._solves import singular_values, trade_off

__all__ = ["bode", "outputs", "residuals", "singular_values", "step_response", "trade_off"]
