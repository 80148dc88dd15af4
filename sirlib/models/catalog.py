"""Ready-made models.

Each takes `stages`, which splits I into a chain I1, I2, ... so that the infectious period has
an Erlang distribution with the same mean 1/gamma, and `incidence`, which is "standard"
(beta*S*I/N) or "mass_action" (beta*S*I).
"""

from sirlib.models.flows import Flow, Model
from sirlib.models.values import whole_number


def sir(stages: int = 1, incidence: str = "standard") -> Model:
    """Susceptible, infectious, recovered; with parameters `beta` and `gamma`.

    >>> sir(stages=3).compartments
    ('S', 'I1', 'I2', 'I3', 'R')
    """
    return _build(stages, incidence)


def seir(stages: int = 1, incidence: str = "standard") -> Model:
    """SIR with an exposed class E, whose members become infectious at the rate `sigma`.

    >>> seir().equations["I"]
    E*sigma - I*gamma
    """
    return _build(stages, incidence, latent=True)


def sirs(stages: int = 1, incidence: str = "standard") -> Model:
    """SIR with immunity that is lost at the rate `tau`.

    >>> sirs(incidence="mass_action").equations["S"]
    -I*S*beta + R*tau
    """
    return _build(stages, incidence, waning=True)


def _build(stages: int, incidence: str, latent: bool = False, waning: bool = False) -> Model:
    if incidence not in ("standard", "mass_action"):
        raise ValueError(f"incidence must be 'standard' or 'mass_action', not {incidence!r}.")
    staged = whole_number("stages", stages) > 1
    chain = [f"I{k + 1}" for k in range(stages)] if staged else ["I"]
    infected = ["E", *chain] if latent else chain
    infection = f"beta*S*({'+'.join(chain)})" if staged else "beta*S*I"
    if incidence == "standard":
        infection += "/N"
    leaving = f"{stages}*gamma" if staged else "gamma"
    flows = [Flow("S", infected[0], infection, infection=True)]
    if latent:
        flows.append(Flow("E", chain[0], "sigma*E"))
    flows += [Flow(a, b, f"{leaving}*{a}") for a, b in zip(chain, [*chain[1:], "R"], strict=True)]
    if waning:
        flows.append(Flow("R", "S", "tau*R"))
    return Model(flows, infected, stages={"I": chain} if staged else None)
