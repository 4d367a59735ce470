import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.model.screening.screen import screened
from phylosub_jax.settings import Settings

TUMOUR = {"snvs": 200, "lineages": 4, "samples": 3, "depth": 150, "trunk_share": 0.5, "purity": "0.7,0.6,0.8"}


def data_of(seed=1, **options):
    return ps.simulate(**TUMOUR | options, seed=seed).data


@pytest.mark.parametrize(("error", "options"), [(2, {}), (0.5, {"doubling": True})])
def test_a_wrong_ploidy_is_put_right(error, options):
    given, true = data_of(ploidy_error=error, **options), data_of(**options)
    data = screened(given, Settings())
    assert data.screening.ploidy.is_fitted and data.screening.ploidy.factor == 1 / error
    assert data.purity == pytest.approx(true.purity, abs=1e-5)
    assert np.array(data.copy_number) == pytest.approx(np.array(true.copy_number))
    assert data.fingerprint() == given.fingerprint() != true.fingerprint()


def test_a_false_doubling_that_could_be_a_late_one_is_named_and_not_refitted():
    doubt = screened(data_of(ploidy_error=2, trunk_gains=4), Settings()).screening.ploidy
    assert (doubt.factor, doubt.is_told, doubt.is_fitted) == (0.5, True, False) and doubt.probability > 0.5


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("options", [{}, {"doubling": True}, {"doubling": True, "trunk_deletions": 15}])
def test_a_right_ploidy_is_not_doubted_aloud(options, seed):
    doubt = screened(data_of(seed, **options), Settings()).screening.ploidy
    assert doubt is None or not doubt.is_told


def test_where_one_sample_cannot_tell_both_are_named_and_the_callers_is_fitted():
    given = ps.simulate([0.7], snvs=100, depth=150, ploidy_error=2, seed=1).data
    doubt = (data := screened(given, Settings())).screening.ploidy
    assert doubt.is_told and not doubt.is_fitted and data.purity == given.purity
    assert "purity 0.70 and ploidy 2.0, where the caller has 0.54 and 4.0" in doubt.in_words(data.samples)


def test_pyclones_read_model_keeps_the_callers_solution():
    given = data_of(ploidy_error=2)
    data = screened(given, Settings(copy_model="pyclone"))
    assert data.screening.ploidy.is_told and data.copy_number is given.copy_number
