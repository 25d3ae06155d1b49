"""Linear maps from vectors to matrices. Structure is known here and nowhere else."""

from .base import Operator
from .block_hankel import block_hankel
from .convert import as_operator
from .dense import DenseOperator
from .derived import append_variables, select_variables
from .hankel import HankelOperator
from .pairs import paired_rows
from .sparse import SparseOperator
from .workspace import Workspace

__all__ = [
    "DenseOperator",
    "HankelOperator",
    "Operator",
    "SparseOperator",
    "Workspace",
    "append_variables",
    "as_operator",
    "block_hankel",
    "paired_rows",
    "select_variables",
]
