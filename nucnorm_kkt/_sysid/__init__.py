"""System identification."""

from .denoising import DenoisedOutputs, denoise_outputs
from .exact import impulse_response
from .identification import identify
from .result import Identification, Outlier

__all__ = [
    "DenoisedOutputs",
    "Identification",
    "Outlier",
    "denoise_outputs",
    "identify",
    "impulse_response",
]
