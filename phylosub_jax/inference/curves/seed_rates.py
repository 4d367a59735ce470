"""How often each SNV is tried as the seed of a new node: most often if it might do as well on its own."""

from typing import NamedTuple

import numpy as np

from phylosub_jax.inference.curves.tables import CurveTables, Rung
from phylosub_jax.model.priors.histories import log_rates_in_subclone

# Each is a total over a node's SNVs. The first finds small lineages hidden among SNVs that each fit well enough.
_RATE_IN_ANY_CASE, _HIGHEST_RATE_IF_ODD = 0.3, 3.0
_SIZE_THAT_COULD_HIDE = 20  # smaller nodes get that first rate only in proportion


class SeedRates(NamedTuple):
    """Each has an entry for each of a node's SNVs."""

    rates: np.ndarray
    in_any_case: np.ndarray  # the part of the rate that does not need the SNV to fit the tree alone
    log_staying: np.ndarray  # the approximate log chance of its reads and of its being in the node


def seed_rates_of_singles(rung: Rung, tables: CurveTables, members: np.ndarray) -> SeedRates:
    snvs = tables.model.rows.snv[members]
    staying = tables.as_single[snvs] + np.log(len(members))
    return _seed_rates(staying, rung.alone[snvs] - staying)


def seed_rates_in(
    rung: Rung, tables: CurveTables, members: np.ndarray, misfits: np.ndarray, summed_choices: np.ndarray
) -> SeedRates:
    """An SNV might do better as a leaf; or beside its lineage, which it then matches in most samples."""
    rows = tables.model.rows
    choices = rows.choices.take(members, axis=0)
    belonging = np.log(len(members)) + choices @ log_rates_in_subclone(summed_choices, tables.model.constants)
    staying = rung.tops[members] - misfits.sum(axis=1) + rows.log_weight[members] + belonging
    apart = np.exp(np.minimum(misfits + rung.log_widths.take(members, axis=0), 30))
    beside = np.log(0.65 + 0.5 * apart).sum(axis=1) + choices @ tables.rates_alone - belonging
    return _seed_rates(staying, np.maximum(rung.alone[rows.snv[members]] - staying, beside))


def rate_if_odd(log_odds: np.ndarray | float) -> np.ndarray:
    """From the approximate odds on an SNV's being alone."""
    return np.exp(np.minimum(np.maximum(log_odds + 1, -200), 0))


def _seed_rates(staying: np.ndarray, log_odds: np.ndarray) -> SeedRates:
    odd = rate_if_odd(log_odds)
    shares = odd**0.6
    in_any_case = shares * (_RATE_IN_ANY_CASE * min(1, len(odd) / _SIZE_THAT_COULD_HIDE) / shares.sum())
    rates = in_any_case + odd * min(1, _HIGHEST_RATE_IF_ODD / odd.sum())
    return SeedRates(rates, in_any_case, staying)
