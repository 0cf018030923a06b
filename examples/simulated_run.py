"""What the examples share: one run of a plan on a simulated analyzer."""

import tomllib

import vna_acq as va
from vna_acq.procedures import SimulatedOperator, template_text
from vna_acq.simulators import Simulator

# The template's figures for noise, connectors, cables and drift describe the simulated bench.
INFLUENCES = tomllib.loads(template_text("deembedding"))["influences"]


def run(model, seed=0, bench=None, **plan):
    """The analysed result of the plan whose tables are given as keywords."""
    with (
        Simulator(model, seed=seed, bench=bench) as simulator,
        va.Bench(
            {"influences": INFLUENCES, **plan},
            out=None,
            resource=simulator.resource,
            operator=SimulatedOperator(),
        ) as session,
    ):
        return session.run()
