"""Models as python-control systems."""

from collections.abc import Sequence
from typing import Any

from .._validation import Array


def control_system(
    matrices: Sequence[Array], dt: float, inputs: Sequence[str], outputs: Sequence[str]
) -> Any:
    """Return the system with these A, B, C and D. A dt of zero is continuous time."""
    try:
        import control
    except ImportError:
        raise ImportError("to_control needs python-control: pip install control") from None
    try:
        return control.ss(*matrices, dt, inputs=_labels(inputs), outputs=_labels(outputs))
    except ValueError as error:
        if inputs:
            raise
        raise ValueError(
            "python-control cannot hold this model, which has no input. For its response to the "
            "noise, export StateSpace(A, K, C, identity)"
        ) from error


def _labels(names: Sequence[str]) -> list[str]:
    """Return distinct labels without the dot, which python-control reserves."""
    labels: list[str] = []
    for name in names:
        label = name.replace(".", "_")
        while label in labels or (label != name and label in names):
            label += "_"
        labels.append(label)
    return labels
