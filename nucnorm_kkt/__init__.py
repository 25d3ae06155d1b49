"""Nuclear norm approximation, and its uses in identification and control."""

from ._lmi import *  # noqa: F403
from ._operators import DenseOperator, HankelOperator, Operator, SparseOperator
from ._slra import *  # noqa: F403
from ._status import ConvergenceWarning, Status
from ._sysid import *  # noqa: F403

__all__ = ["ConvergenceWarning", "DenseOperator", "HankelOperator", "Operator", "SparseOperator", "Status"]
