"""A theorem whose conditions cannot hold together with that on R0 is not offered, and verify says so."""

import pytest

import kermack

SIR = "[equations]\nS' = mu - {}*S*I - mu*S\nI' = {}*S*I - (gamma + mu)*I\n[initial]\nS = 0.9\nI = 0.1\n"


def sir(parameters, transmission="beta"):
    """R0 is the transmission over gamma + mu."""
    lines = parameters.replace("; ", "\n")
    return kermack.parse(f"{SIR.format(transmission, transmission)}[parameters]\n{lines}")


NEVER_ABOVE = "beta = 0.2 in [0, 0.5]; gamma = 1 in [0.5, 2]; mu = 0.1"
NEVER_BELOW = "beta = 4 in [3, 9]; gamma = 1 in [0, 2]; mu = 0.1 in [0, 1]"


@pytest.mark.parametrize(
    ("model", "empty", "other"),
    [
        (sir(NEVER_ABOVE), "endemic", "free"),
        (sir(NEVER_BELOW), "free", "endemic"),
        (sir("gamma = 1; mu = 0.1; tau = 2", "gamma*exp(-mu*tau)"), "endemic", "free"),
    ],
)
def test_a_theorem_that_no_values_meet_is_not_offered(model, empty, other):
    result = kermack.prove(model)
    assert getattr(result, empty).status == "undecided"
    assert "vacuous" in str(getattr(result, empty).reason)
    assert empty not in result.certificate["proofs"]
    assert getattr(result, other).status == "proved"


def test_local_stability_is_not_proved_of_an_endemic_state_that_never_exists():
    assert kermack.prove(sir(NEVER_ABOVE)).local.status == "undecided"


@pytest.mark.parametrize(
    "model",
    [
        sir("beta = 1e-12; gamma = 1; mu = 0.1"),
        sir("beta = 0.2 in [0, 0.6]; gamma = 1 in [0.5, 2]; mu = 0.3 in [0, 1]"),
        sir("beta = 0.2; gamma = 1; mu = 0.1; tau = 2", "beta*exp(-mu*tau)"),
    ],
)
def test_a_theorem_that_other_values_meet_is_offered(model):
    result = kermack.prove(model)
    assert (result.free.status, result.endemic.status) == ("proved", "proved")
    assert "vacuous" not in str(kermack.verify(model, result.certificate).reason)


def test_a_vacuous_certificate_is_accepted_with_a_warning():
    certificate = kermack.prove(sir("beta = 0.2; gamma = 1; mu = 0.1")).certificate
    result = kermack.verify(sir(NEVER_ABOVE), certificate)
    assert result.accepted
    assert "vacuous" in str(result.reason)
    assert ["vacuous" in str(result.statements[name].reason) for name in ("free", "endemic")] == [False, True]
