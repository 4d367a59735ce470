"""What a migration works on."""

from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr


class Contents(NamedTuple):
    """A `posterior.nc`, opened. A migration changes these in memory, and never the file."""

    attributes: dict[str, Any]
    groups: dict[str, xr.Dataset]
    folder: Path
