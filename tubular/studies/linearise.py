"""The verb `linearise`: the state-space matrices at a steady state."""

from collections.abc import Mapping

import numpy as np
from petsc4py import PETSc

from tubular.arrays import Floats
from tubular.case.case import refusal
from tubular.parallel import combine
from tubular.reactors.reactor import Reactor
from tubular.results.linear import LinearModel
from tubular.solvers.stability import dense, gathered, reduced
from tubular.solvers.system import STEADY

_MOST_STATES = 6000


def check_dense_size(reactor: Reactor) -> None:
    """Refuse a reactor whose dense matrices would be too large."""
    if reactor.size > _MOST_STATES:
        message = f"{reactor.size} states are more than the {_MOST_STATES} of a dense model"
        raise refusal(reactor.case, "mesh", f"{message}; coarsen it")


def linear_model(
    reactor: Reactor, unknowns: PETSc.Vec, inputs: Mapping[str, str], outputs: Mapping[str, Floats]
) -> LinearModel:
    """Return the model from some keys, by their labels, to weighted sums of the temperature."""
    jacobian = reactor.create_matrix()
    reactor.jacobian(STEADY, unknowns, jacobian)
    weights = np.array(list(outputs.values()))
    columns = [gathered(reactor.by_parameter(key, STEADY, unknowns)) for key in inputs.values()]
    rows = [gathered(each) for each in reactor.output_by_unknowns("T", weights, STEADY, unknowns)]
    direct = np.zeros((len(outputs), len(inputs)))
    blocks = [[dense(jacobian), np.transpose(columns)], [np.array(rows), direct]]
    whole = reduced(reactor, np.block(blocks))
    temperatures = reactor.outputs(("T",), STEADY, unknowns)[:, 0]
    states = len(whole) - len(outputs)
    return LinearModel(
        A=whole[:states, :states],
        B=whole[:states, states:],
        C=whole[states:, :states],
        D=whole[states:, states:],
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        steady_inputs=np.concatenate([reactor.get(key) for key in inputs.values()]),
        steady_outputs=combine(reactor.comm, weights @ temperatures),
    )
