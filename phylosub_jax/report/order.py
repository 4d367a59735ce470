"""The order of drivers, and the samples' diversity, as tables."""

import numpy as np
import pandas as pd

from phylosub_jax.analyses.answers import Answers
from phylosub_jax.maths.tree import RELATIONS
from phylosub_jax.posterior.thresholds import SETTLED
from phylosub_jax.report.answer import drivers_set_aside

_MOST_TOLD = 12


def order_table(answers: Answers) -> pd.DataFrame:
    names, probabilities = np.array(answers.driver_order.names, dtype=object), answers.driver_order.probabilities
    first, second = np.nonzero(np.triu(probabilities.any(axis=0), 1))
    relations = dict(zip(RELATIONS, probabilities[:, first, second], strict=True))
    missing = (1 - probabilities[:, first, second].sum(axis=0)).clip(0)
    return pd.DataFrame({"gene_a": names[first], "gene_b": names[second]} | relations | {"missing": missing})


def order_in_words(answers: Answers) -> list[str]:
    """For each gene, those that it surely precedes."""
    names, before = answers.driver_order.names, answers.driver_order.probabilities[1] >= SETTLED
    told = [
        f"{names[gene]} came before {', '.join(names[later] for later in np.flatnonzero(before[gene]))}."
        for gene in np.argsort(-before.sum(axis=1), kind="stable")[: before.any(axis=1).sum()]
    ]
    told = told[:_MOST_TOLD] or [f"No driver came before another with a probability of {SETTLED} or more."]
    return [*drivers_set_aside(answers), *told]


def diversity_table(answers: Answers) -> pd.DataFrame:
    columns = {
        name + suffix: values
        for name, estimate in answers.diversity.items()
        for suffix, values in zip(("", "_low", "_high"), estimate, strict=True)
    }
    return pd.DataFrame({"sample": answers.data.samples} | columns)
