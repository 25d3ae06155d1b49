"""Linear maps from vectors to matrices. Structure is known here and nowhere else."""

from .base import Operator, columns_of
from .block_hankel import block_hankel
from .convert import as_operator, shape_of
from .dense import DenseOperator
from .derived import RealForm, from_real_form, real_form
from .foreign import of_complex_parts
from .hankel import HankelOperator
from .identity import IdentityOperator
from .index import IndexOperator
from .pairs import paired_rows, real_rows
from .product import ProductOperator, find_product, multiply_sides
from .sparse import SparseOperator
from .substitution import (
    Kronecker,
    append_variables,
    as_complex_variables,
    embed_variables,
    multiple_of,
    select_variables,
    with_real_variables,
)
from .workspace import Workspace

__all__ = [
    "DenseOperator",
    "HankelOperator",
    "IdentityOperator",
    "IndexOperator",
    "Kronecker",
    "Operator",
    "ProductOperator",
    "RealForm",
    "SparseOperator",
    "Workspace",
    "append_variables",
    "as_complex_variables",
    "as_operator",
    "block_hankel",
    "columns_of",
    "embed_variables",
    "find_product",
    "from_real_form",
    "multiple_of",
    "multiply_sides",
    "of_complex_parts",
    "paired_rows",
    "real_form",
    "real_rows",
    "select_variables",
    "shape_of",
    "with_real_variables",
]
