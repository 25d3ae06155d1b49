"""Nuclear norm approximation, and its uses in identification and control."""

from ._control import ControllerDesign, design_controller
from ._lmi import *  # noqa: F403
from ._methods.options import Progress
from ._operators import DenseOperator, HankelOperator, Operator, SparseOperator
from ._path import TradeOffCurve, nucnorm_path
from ._plugin import ConeProgram, cone_program, make_kktsolver
from ._problem.result import Result
from ._slra import *  # noqa: F403
from ._solve import nucnorm_approx, nucnorm_regularized
from ._status import ConvergenceWarning, Status
from ._sysid import *  # noqa: F403

__all__ = [
    "ConvergenceWarning",
    "DenseOperator",
    "HankelOperator",
    "Operator",
    "SparseOperator",
    "Status",
    "ControllerDesign",
    "design_controller",
    "TradeOffCurve",
    "nucnorm_path",
    "Progress",
    "ConeProgram",
    "cone_program",
    "make_kktsolver",
    "Result",
    "nucnorm_approx",
    "nucnorm_regularized",
]
