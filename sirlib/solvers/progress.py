"""A progress bar that appears only when work takes more than a few seconds."""

from typing import Any

from tqdm import tqdm


def progress(total: float, unit: str) -> Any:
    """A tqdm bar that stays silent for quick work and clears itself afterwards."""
    return tqdm(total=total, unit=f" {unit}", unit_scale=True, delay=5, leave=False)
