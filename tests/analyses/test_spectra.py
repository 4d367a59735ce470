from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import phylosub_jax as ps
from phylosub_jax.analyses.spectra import bootstrap_shares
from phylosub_jax.data.additions import Additions
from phylosub_jax.data.substitutions import CHANNELS, CLASSES
from tests.helpers import SIGNATURES, phylosub_here


@pytest.fixture
def result(with_spectra):
    """Without its signatures."""
    posterior = with_spectra._posterior
    return ps.Result(replace(posterior, data=replace(posterior.data, additions=Additions())))


def saved(folder, table, name="signatures.tsv"):
    table.to_csv(folder / name, sep="," if name.endswith("csv") else "\t", index=False)
    return folder / name


def test_each_lineage_has_its_own_spectrum(result):
    spectra = result.spectra().set_index("lineage")
    assert spectra[list(CLASSES)].sum(axis=1).tolist() == result.lineages()["snv_count"].tolist()
    assert (
        spectra[list(CHANNELS)].to_numpy().reshape(2, 6, 16).sum(axis=2).tolist()
        == spectra[list(CLASSES)].values.tolist()
    )
    assert spectra.loc[2, ["C>T", "C>G"]].sum() == spectra.loc[2, list(CLASSES)].sum() and spectra.loc[1, "T>C"] > 0


def test_signatures_can_be_added_to_a_stored_run(result, tmp_path):
    result.save(tmp_path / "run", report=False)
    assert phylosub_here("report", tmp_path / "run", "--signatures", saved(tmp_path, SIGNATURES)).returncode == 0
    table = pd.read_csv(tmp_path / "run" / "signatures.tsv", sep="\t").set_index(["lineage", "signature"])
    assert table.loc[(2, "'=APOBEC"), "share_low"] > 0.85 and table.loc[(1, "'=APOBEC"), "share_high"] < 0.25
    assert 'id="signatures"' in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert ps.load(tmp_path / "run").signatures()["share"].tolist() == pytest.approx(table["share"].tolist(), abs=1e-5)


def test_cosmics_older_layout_gives_the_same_shares(result, tmp_path):
    older = SIGNATURES.assign(
        Type=[name[2:5] for name in CHANNELS], SubType=[name[0] + name[2] + name[6] for name in CHANNELS]
    )
    first, second = saved(tmp_path, SIGNATURES), saved(tmp_path, older[::-1], "older.csv")
    assert result.signatures(first).equals(result.signatures(second))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (SIGNATURES[1:], "no row for A\\[C>A\\]A"),
        (pd.concat([SIGNATURES, SIGNATURES[:1]]), "is repeated"),
        (SIGNATURES.assign(flat=-1), "negative"),
        (SIGNATURES.assign(flat=0), "flat is 0 in every row"),
        (SIGNATURES.assign(Type="1:Del:C:0"), "none of the 96 classes"),
    ],
)
def test_a_faulty_table_of_signatures_is_refused(result, tmp_path, table, words):
    with pytest.raises(ps.InputError, match=words):
        result.signatures(saved(tmp_path, table))


def test_what_is_missing_is_named(result, fork, tmp_path):
    for ask, words in (
        (fork.spectra, "allele"),
        (result.signatures, "COSMIC"),
        (lambda: fork.signatures(tmp_path), "context"),
    ):
        with pytest.raises(ps.InputError, match=words):
            ask()


@pytest.mark.parametrize("snvs", [10, 300])
def test_the_intervals_of_shares_hold_the_truth_about_nine_times_in_ten(snvs):
    rng = np.random.default_rng(0)
    signatures, truths = rng.dirichlet(np.full(96, 0.3), 4), rng.dirichlet(np.ones(4), 100)
    counts = rng.multinomial(snvs, truths @ signatures)
    low, high = np.quantile(bootstrap_shares(rng, np.tile(counts, (100, 1, 1)), signatures), [0.05, 0.95], axis=0)
    assert 0.8 < ((low < truths) & (truths < high)).mean() < 0.96
