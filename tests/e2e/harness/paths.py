"""Where the program under test and the outside test data are."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
SEALWIRE = Path(os.environ.get("SEALWIRE") or ROOT / "build/sealwire").absolute()
VECTORS = Path(os.environ.get("SEALWIRE_VECTORS") or ROOT.parent / "shared/vectors").absolute()
