from pathlib import Path

import pytest

import phylosub_jax as ps
from phylosub_jax.settings import Settings, gather_options
from phylosub_jax.workflow.defaults import decide_settings
from tests.helpers import PLAIN_MODEL, solid_table, table_of

CONFIGS = Path(__file__).parents[2] / "configs"
CHOICES = "noise", "frequency_prior", "copy_model", "outliers", "tree_prior"
SOLID = solid_table([("A", 3, 0.5, 1.5, 1)], [0.5, 0.6])


def plain(samples, depth, **options):
    return ps.read(table_of({"A": (0.5,) * samples}, depth=depth), **options)


def decided(data, **options):
    return decide_settings(data, Settings(**options))[0].model_dump()


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (plain(1, 200), "binomial flat pyclone off stick-breaking"),
        (plain(1, 200, purity=0.6), "binomial flat history on uniform"),
        (plain(1, 5000), "binomial flat pyclone off stick-breaking"),
        (plain(2, 1900), "beta-binomial spike pyclone on uniform"),
        (plain(2, 4999), "beta-binomial spike history on uniform"),
        (plain(2, 5000), "beta-binomial flat history off uniform"),
        (plain(2, 5000, purity=0.6), "beta-binomial flat history on uniform"),
        (ps.read(table_of({"7:140453136": (0.5, 0.5)})), "beta-binomial spike history on uniform"),
        (ps.read(SOLID), "beta-binomial spike history on uniform"),
        (ps.read(SOLID.drop(columns="purity")), "beta-binomial spike history on uniform"),
    ],
)
def test_the_input_chooses_the_model_and_each_choice_has_a_reason(data, expected):
    settings, notes = decide_settings(data, Settings())
    assert [getattr(settings, name) for name in CHOICES] == expected.split()
    assert [note.split(", because")[0].split(": ")[1] for note in notes[:5]] == expected.split()
    assert settings.lower_error_rate == (settings.noise == "beta-binomial")
    assert decide_settings(data, settings)[0] == settings


@pytest.mark.parametrize("noise", ["binomial", "beta-binomial"])
@pytest.mark.parametrize("prior", ["flat", "sparse"])
def test_explicit_options_give_the_plain_model(noise, prior):
    options = {"outliers": "off", "copy_model": "pyclone", "noise": noise, "frequency_prior": prior, "warmup": 100}
    assert (PLAIN_MODEL | options | {"founders": "one"}).items() <= decided(ps.read(SOLID), **options).items()


def test_the_papers_sampler_has_the_papers_model_and_says_what_it_rounds():
    settings, notes = decide_settings(ps.read(SOLID), Settings(sampler="paper"))
    assert (PLAIN_MODEL | {"noise": "binomial", "frequency_prior": "flat"}).items() <= settings.model_dump().items()
    assert any("Copy number is rounded" in note for note in notes)


def test_the_parameters_of_stick_breaking_choose_it():
    assert decided(ps.read(SOLID), gamma=2)["tree_prior"] == "stick-breaking"


@pytest.mark.parametrize(
    ("options", "expected"),
    [({}, (250, True)), ({"warmup": 70}, (70, False)), ({"warmup": 70, "adaptive_warmup": True}, (70, True)),
     ({"adaptive_warmup": False}, (100, False)), ({"sampler": "paper"}, (100, False))],
)  # fmt: skip
def test_a_stated_warm_up_keeps_its_length(options, expected):
    settings = decided(plain(2, 100), **options)
    assert (settings["warmup"], settings["adaptive_warmup"]) == expected


def test_the_default_config_holds_the_defaults():
    assert gather_options(CONFIGS / "default.toml") == ({}, Settings())
