import numpy as np
import pytest

import phylosub_jax as ps
from phylosub_jax.model.constants import DEFAULT
from phylosub_jax.model.outliers import kinds_of, single_log_likelihoods
from phylosub_jax.model.screening.mixture import Candidates
from phylosub_jax.model.screening.screen import screened
from phylosub_jax.settings import Settings
from tests.helpers import phylosub_here

TUMOUR = {"solid": True, "snvs": 150, "lineages": 4, "samples": 3, "depth": 150, "artefacts": 0, "marks": True}
WITHOUT_ORIENTATION = ["alt_f1r2", "alt_f2r1"]


def simulated(seed=1, **options):
    return ps.simulate(**TUMOUR | options, seed=seed)


def sources(data, **settings):
    return list(screened(data, Settings(**settings)).screening.distinct_sources.values())


@pytest.mark.parametrize(
    ("options", "kind", "sample", "size"),
    [
        ({"damage": 15}, "deamination", 2, 15),
        ({"damage": 300, "damage_level": 0.08}, "deamination", 2, 300),
        ({"oxidation": 40}, "oxidation", 2, 40),
        ({"foreign": 30, "foreign_share": 0.05}, "foreign DNA", 2, 30),
        ({"foreign": 100, "foreign_share": 0.3}, "foreign DNA", 2, 100),
        ({"germline": 12}, "germline variants", None, 12),
        ({"germline": 200}, "germline variants", None, 200),
        ({"tail": 150}, "tail", 2, 150),
        ({"tail": 1000, "tail_edge": 0.2}, "tail", 2, 1000),
    ],
)
def test_each_source_is_found_alone_with_its_sample_and_size(options, kind, sample, size):
    (found,) = sources(simulated(**options).data)
    assert (found.kind, found.sample) == (kind, sample)
    assert found.size == pytest.approx(size, rel=0.3) and found.probability > 0.9


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("options", [{}, {"mutagen": "apobec"}, {"mutagen": "temozolomide"}, {"precision": 100}])
def test_clean_tumours_and_unusual_spectra_have_no_source(options, seed):
    counts = simulated(seed, **options).counts
    assert sources(ps.read(counts)) == sources(ps.read(counts.drop(columns=WITHOUT_ORIENTATION))) == []


def test_faint_calls_of_one_substitution_are_a_lineage_if_both_orientations_have_them():
    counts = simulated(damage=60).counts
    even = np.random.default_rng(0).binomial(counts["variant_reads"], 0.5)
    kinds = [
        one.kind for one in sources(ps.read(counts.assign(alt_f1r2=even, alt_f2r1=counts["variant_reads"] - even)))
    ]
    assert "deamination" not in kinds


def test_damage_is_found_without_orientation_and_that_is_said():
    (found,) = sources(ps.read(simulated(damage=80).counts.drop(columns=WITHOUT_ORIENTATION)))
    assert found.kind == "deamination" and "no orientation" in found.marks


def test_germline_variants_are_found_from_the_reads_alone_but_a_low_stated_purity_is_not_taken_for_them():
    counts = simulated(germline=60, purity="0.5,0.6,0.4").counts.drop(columns="population_frequency")
    assert [one.kind for one in sources(ps.read(counts))] == ["germline variants"]
    understated = simulated(purity="0.8,0.9,0.85").counts.drop(columns=["population_frequency", "purity"])
    assert sources(ps.read(understated, purity=0.5)) == []


def test_each_source_becomes_the_likeliest_kind_of_its_own_calls():
    simulation = simulated(damage=40, foreign=40, germline=30)
    data, truth = screened(simulation.data, Settings()), simulation.truth()["artefact_kinds"]
    kinds = np.take(kinds_of(data), single_log_likelihoods(data, DEFAULT).argmax(axis=0))
    expected = {"deamination": "deamination 2", "foreign": "foreign DNA 2", "unfiltered germline": "germline"}
    is_right = [
        kind.startswith(expected[truth[snv]]) for snv, kind in zip(data.snvs, kinds, strict=True) if snv in truth
    ]
    assert np.mean(is_right) > 0.9


def test_the_settings_choose_the_screens():
    data = simulated(damage=40, tail=200).data
    assert {one.kind for one in sources(data)} == {"deamination", "tail"}
    assert [one.kind for one in sources(data, screen="artefacts,ploidy")] == ["deamination"]
    assert sources(data, outliers="off") == []
    published = {"outliers": "off", "copy_model": "pyclone", "noise": "binomial", "frequency_prior": "flat"}
    for settings in ({"screen": "none"}, {"sampler": "paper"}, published):
        assert screened(data, Settings(**settings)) is data


@pytest.mark.parametrize("columns", [[], ["population_frequency"]])
def test_check_names_a_swapped_sample(tmp_path, columns):
    simulated(foreign=60, foreign_share=1).counts.drop(columns=columns).to_csv(
        tmp_path / "counts.tsv", sep="\t", index=False
    )
    said = " ".join(phylosub_here("check", tmp_path / "counts.tsv").stderr.split())
    assert ("is in sample3, and hardly any" if columns else "sample3 seems to be from another person") in said


def test_the_search_takes_the_components_that_pay_for_themselves():
    points, centres = np.r_[np.linspace(-1, 1, 40), np.linspace(5, 7, 20)], np.arange(-2.0, 9)
    fits, everything = -((points - centres[:, None]) ** 2), np.ones(len(centres), dtype=bool)
    mixture = Candidates(fits, np.ones(len(centres)), np.full(len(centres), 2), everything).best(everything)
    assert dict(zip(centres[list(mixture.chosen)], mixture.sizes.round(), strict=True)) == {0: 40, 6: 20}
