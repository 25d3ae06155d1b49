"""System identification."""

from .denoising import DenoisedOutputs, denoise_outputs
from .exact import impulse_response
from .identification import identify
from .realization import realize
from .record import IdentificationWarning
from .result import Identification
from .statespace import StateSpace

__all__ = [
    "DenoisedOutputs",
    "Identification",
    "IdentificationWarning",
    "StateSpace",
    "denoise_outputs",
    "identify",
    "impulse_response",
    "realize",
]
