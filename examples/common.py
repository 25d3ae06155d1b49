"""What the examples share: their command line, their figures and the DaISy records.

The records are from De Moor B.L.R. (ed.), DaISy: Database for the Identification of Systems,
ESAT/STADIUS, KU Leuven. Put the files in a folder, and name it in DAISY_DIR.
"""

import argparse
import io
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

# File name: (input columns, output columns), in the order of the papers' tables.
DAISY_RECORDS = {
    "CD_player_arm": ([0, 1], [2, 3]),
    "cstr": ([1], [2, 3]),
    "dryer": ([0], [1]),
    "exchanger": ([1], [2]),
    "heating_system": ([1], [2]),
    "robot_arm": ([0], [1]),
    "thermic_res_wall": ([0, 1], [2]),
    "winding": ([0, 1, 2, 3, 4], [5, 6]),
    "glassfurnace": ([1, 2, 3], [4, 5, 6, 7, 8, 9]),
    "dryer2": ([1, 2, 3], [4, 5, 6]),
}
NO_DAISY = "DAISY_DIR is not set: name the folder of the DaISy records in it to run this part."


def command_line(description: str | None) -> argparse.ArgumentParser:
    """Return a parser that knows --quick, to which a script may add its own options."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows console may have no Greek letters
        sys.stdout.reconfigure(errors="replace")
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=layout)
    parser.add_argument("--quick", action="store_true", help="run a small version in seconds")
    return parser


def is_quick(description: str | None) -> bool:
    """Read the command line, and say whether it asks for a small, fast run."""
    return command_line(description).parse_args().quick


def has_daisy() -> bool:
    return bool(os.environ.get("DAISY_DIR"))


def require_daisy() -> None:
    """End the script, saying why, if the records are not there."""
    if not has_daisy():
        print(NO_DAISY)
        sys.exit()


def load_daisy(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a record's raw inputs and outputs, each (samples, channels)."""
    table = np.loadtxt(Path(os.environ["DAISY_DIR"]) / f"{name}.dat")
    inputs, outputs = DAISY_RECORDS[name]
    return table[:, inputs], table[:, outputs]


def save_figure(figure: Any, name: str) -> None:
    """Write a matplotlib figure to figures/ in the current folder."""
    path = Path("figures") / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110, bbox_inches="tight")
    print(f"Wrote {path}")
