"""Ready-made models."""

from __future__ import annotations

from sirlib.models.flows import Flow, Model
from sirlib.models.values import whole_number


def sir(stages: int = 1, incidence: str = "standard") -> Model:
    """Make the SIR model: susceptible, infectious, recovered.

    Parameters
    ----------
    stages : int, default 1
        Splits I into a chain I1, I2, ... The infectious period then has an Erlang distribution,
        with the same mean 1/gamma.
    incidence : {"standard", "mass_action"}, default "standard"
        The rate of infection: `beta*S*I/N`, or `beta*S*I`.

    Returns
    -------
    Model
        With the parameters `beta` and `gamma`, the rate of recovery.

    Examples
    --------
    >>> sir(stages=3).compartments
    ('S', 'I1', 'I2', 'I3', 'R')
    """
    return _build(stages, incidence)


def seir(stages: int = 1, incidence: str = "standard") -> Model:
    """Make the SEIR model, in which a case is exposed (E) before it is infectious.

    Parameters
    ----------
    stages : int, default 1
        Splits I into a chain I1, I2, ... The infectious period then has an Erlang distribution,
        with the same mean 1/gamma.
    incidence : {"standard", "mass_action"}, default "standard"
        The rate of infection: `beta*S*I/N`, or `beta*S*I`.

    Returns
    -------
    Model
        With the parameters `beta`, `gamma` and `sigma`, the rate at which the exposed become
        infectious.

    Examples
    --------
    >>> seir().equations["I"]
    E*sigma - I*gamma
    """
    return _build(stages, incidence, latent=True)


def sirs(stages: int = 1, incidence: str = "standard") -> Model:
    """Make the SIRS model, in which immunity is lost.

    Parameters
    ----------
    stages : int, default 1
        Splits I into a chain I1, I2, ... The infectious period then has an Erlang distribution,
        with the same mean 1/gamma.
    incidence : {"standard", "mass_action"}, default "standard"
        The rate of infection: `beta*S*I/N`, or `beta*S*I`.

    Returns
    -------
    Model
        With the parameters `beta`, `gamma` and `tau`, the rate at which immunity is lost.

    Examples
    --------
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
