"""The region of a model with events: what is proved must hold in a run, and a witness must jump out."""

import pytest

import kermack
from kermack.reporting import views

MODEL = """
[model]
until = 60
[equations]
S' = (1 - p)*Lambda - beta*S*I - mu*S
I' = beta*S*I - (gamma + mu)*I
R' = p*Lambda + gamma*I - mu*R
[parameters]
Lambda = 10
beta = 0.002
gamma = 0.3
mu = 0.02
p = c/2
c = 0.4
q = 0.5 in [0, 1]
k = 100
[initial]
S = 400
I = 5
R = 0
[events]
"""

# The status or, if proved, the scope: of positivity, and of boundedness.
EVENTS = {
    "when t > 4: beta = beta/5": ("all", "all"),
    "when t > 4: gamma = 0": ("all", "all"),
    "when t > 4: S = (1 - q)*S, R = R + q*S": ("all", "all"),
    "when t > 4: S = (1 - c)*S, R = R + c*S": ("values", "values"),
    "when t > 4: S = S - min(S, k), R = R + min(S, k)": ("all", "all"),
    "when t > 4: S = max(S - k, 0)": ("all", "all"),
    "when S > k: S = S - k": ("all", "all"),
    "when S > 300 and t > 1: S = S - k": ("values", "values"),
    "when t > 4: p = 0.9": ("values", "values"),
    "when t > 4: Lambda = Lambda/2": ("all", "values"),
    "when t > 4: mu = 0.03": ("all", "values"),
    "when t > 4: I = I + 1000": ("all", "undecided"),
    "when t > 4: Lambda = 2*Lambda": ("all", "undecided"),
    "when t > 4: mu = 0": ("all", "undecided"),
    "when t > 4: S = S - 1000": ("refuted", "undecided"),
    "when S > 50: S = S - k": ("refuted", "undecided"),
    "when t > 4: S = S - 2*I, R = R + 2*I": ("refuted", "undecided"),
    "when t > 4: p = 9": ("undecided", "undecided"),
    "when t > 4: c = 20*c": ("undecided", "undecided"),
    "when t > 4: gamma = -1": ("undecided", "undecided"),
    "when t > 2: k = 1000\nwhen t > 4 and S > 200: S = S - k": ("undecided", "undecided"),
    "after start, when S < 390: S = 2*S - 500": ("undecided", "undecided"),
}


def known(finding):
    return finding.scope if finding.status == "proved" else finding.status


@pytest.mark.parametrize("event", EVENTS)
def test_the_region_is_proved_only_if_it_outlasts_the_events(event):
    model = kermack.parse(MODEL + event)
    result = kermack.analyze(model)
    assert (known(result.positivity), known(result.boundedness)) == EVENTS[event]
    if result.positivity.status == "proved":
        assert bool(result.to_dict()["region"]) == (result.boundedness.status == "proved")
    assert views.notebook_html(result)
    if result.boundedness.status == "proved":
        run = kermack.simulate(model).states
        assert min(run[state].min() for state in "SIR") >= -1e-9
        assert (run["S"] + run["I"] + run["R"]).max() <= 500


def test_the_witness_is_a_state_that_the_event_takes_below_zero():
    witness = kermack.analyze(kermack.parse(MODEL + "when S > 50: S = S - k")).positivity.witness
    assert 50 < witness["S"] < 100
    assert min(witness.values()) >= 0


@pytest.mark.parametrize(
    ("event", "status"),
    [
        ("t > 1: x = x + 0.5", "refuted"),
        ("x < 0.3: x = x + 0.5", "proved"),
        ("t > 1: x = (1 + x)/2", "proved"),
    ],
)
def test_a_jump_through_a_ceiling(event, status):
    text = f"[equations]\nx' = 2*x*(1 - x) - x\n[initial]\nx = 0.4 in [0, 1]\n[events]\nwhen {event}"
    assert kermack.analyze(kermack.parse(text)).positivity.status == status


def test_growth_that_an_event_cuts_back_is_not_called_unbounded():
    text = "[equations]\nx' = x\n[initial]\nx = 1\n"
    assert kermack.analyze(kermack.parse(text)).boundedness.status == "refuted"
    culled = kermack.parse(text + "[events]\nwhen x > 5: x = 1")
    assert kermack.analyze(culled).boundedness.status == "undecided"
