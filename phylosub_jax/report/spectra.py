"""The tables of spectra and signatures."""

import numpy as np
import pandas as pd

from phylosub_jax.analyses.spectra import Exposures, Spectra
from phylosub_jax.data.substitutions import CHANNELS, CLASSES


def spectrum_table(spectra: Spectra) -> pd.DataFrame:
    columns = {"lineage": np.array(spectra.key.ids[1:])} | dict(zip(CLASSES, spectra.classes.T, strict=True))
    return pd.DataFrame(
        columns | ({} if spectra.channels is None else dict(zip(CHANNELS, spectra.channels.T, strict=True)))
    )


def signature_table(exposures: Exposures) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([exposures.key.ids[1:], exposures.names], names=["lineage", "signature"])
    shares = dict(zip(("share", "share_low", "share_high"), map(np.ravel, exposures.shares), strict=True))
    return pd.DataFrame(shares, index).reset_index()
