"""Operators as users write them. The stored pickles name this module."""

import numpy as np

from nucnorm_kkt import DenseOperator, HankelOperator, Operator


class ScaledDiagonal(Operator):
    def __init__(self, scale):
        self.scale, self.n, self.shape = scale, len(scale), (len(scale), len(scale))

    def apply(self, x):
        return np.diag(self.scale * x)

    def adjoint(self, Z):
        return self.scale * np.diag(Z)


class LabelledDense(DenseOperator):
    def __init__(self, coefficients, label):
        super().__init__(coefficients)
        self.label = label


class LabelledHankel(HankelOperator):
    def __init__(self, order, label):
        super().__init__(order, order)
        self.label = label
