"""Nuclear norm approximation, and its uses in identification and control."""

from . import _pickles
from ._control import ControllerDesign, design_controller
from ._least_norm import (
    LeastNormProgram,
    LeastNormResult,
    complete_matrix,
    least_nucnorm,
    least_nucnorm_program,
    make_least_nucnorm_kktsolver,
    robust_pca,
)
from ._lmi import FeedbackResult, LMICertificate, LMIResult, LMIStatus, output_feedback, rank_lmi
from ._methods.options import Progress
from ._models import ContinuousModel, IdentificationWarning, Mode, StateSpace, realize
from ._operators import (
    DenseOperator,
    HankelOperator,
    IdentityOperator,
    IndexOperator,
    Operator,
    ProductOperator,
    SparseOperator,
)
from ._path import TradeOffCurve, nucnorm_path
from ._problem.result import NormResult, Result, TermResult
from ._program import ConeProgram, cone_program, make_kktsolver
from ._slra import (
    DivisorResult,
    EivResult,
    RelaxationResult,
    SlraResult,
    SlraStatus,
    approximate_gcd,
    hankel_structure,
    identify_eiv,
    slra,
    slra_bounded,
    slra_regularized,
    sylvester_structure,
    toeplitz_structure,
)
from ._solve import nucnorm_approx, nucnorm_regularized
from ._status import ConvergenceWarning, Status
from ._sysid import (
    DenoisedOutputs,
    Identification,
    Outlier,
    denoise_outputs,
    identify,
    impulse_response,
)
from ._terms import (
    GroupNorm,
    Hinge,
    Huber,
    L1Norm,
    L2Norm,
    Logistic,
    NegativeLogDet,
    NormConstraint,
    NuclearNorm,
    SpectralNorm,
    SumSquares,
)

__version__ = "0.2.0"

__all__ = [
    "ConeProgram",
    "ContinuousModel",
    "ControllerDesign",
    "ConvergenceWarning",
    "DenoisedOutputs",
    "DenseOperator",
    "DivisorResult",
    "EivResult",
    "FeedbackResult",
    "GroupNorm",
    "HankelOperator",
    "Hinge",
    "Huber",
    "Identification",
    "IdentificationWarning",
    "IdentityOperator",
    "IndexOperator",
    "L1Norm",
    "L2Norm",
    "LMICertificate",
    "LMIResult",
    "LMIStatus",
    "LeastNormProgram",
    "LeastNormResult",
    "Logistic",
    "Mode",
    "NegativeLogDet",
    "NormConstraint",
    "NormResult",
    "NuclearNorm",
    "Operator",
    "Outlier",
    "ProductOperator",
    "Progress",
    "RelaxationResult",
    "Result",
    "SlraResult",
    "SlraStatus",
    "SparseOperator",
    "SpectralNorm",
    "StateSpace",
    "Status",
    "SumSquares",
    "TermResult",
    "TradeOffCurve",
    "approximate_gcd",
    "complete_matrix",
    "cone_program",
    "denoise_outputs",
    "design_controller",
    "hankel_structure",
    "identify",
    "identify_eiv",
    "impulse_response",
    "least_nucnorm",
    "least_nucnorm_program",
    "make_kktsolver",
    "make_least_nucnorm_kktsolver",
    "nucnorm_approx",
    "nucnorm_path",
    "nucnorm_regularized",
    "output_feedback",
    "rank_lmi",
    "realize",
    "robust_pca",
    "slra",
    "slra_bounded",
    "slra_regularized",
    "sylvester_structure",
    "toeplitz_structure",
]

_pickles.keep_released_names({name: globals()[name] for name in __all__})
