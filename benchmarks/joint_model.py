"""One fold of survival.py's joint model. It runs under an interpreter that has jmstate, and overwrites its input.

The marker is a random line, and its present value enters a Weibull hazard beside age and sex.
"""

import sys
import time

import numpy as np
import torch
from jmstate import MultiStateJointModel
from jmstate.functions.base_hazards import Weibull
from jmstate.types import ModelData, ModelDesign, ModelParameters, PrecisionParameters

DEATH, HORIZON = (0, 1), 5.0


def line(t, coefficients):
    height, trend = coefficients.chunk(2, dim=-1)
    return (height + trend * t).unsqueeze(-1)


def subjects(visits, rows, with_outcome):
    """Time runs from the landmark, so the visits lie before zero."""
    _, first, subject = np.unique(visits["id"], return_index=True, return_inverse=True)
    place = np.arange(len(subject)) - first[subject]
    t, marker = np.full((2, len(first), place.max() + 1), np.nan)
    t[subject, place], marker[subject, place] = visits["time"] - visits["landmark"], visits["marker"]
    own = first[rows]
    x = np.column_stack([(visits["age"][own] - 50) / 10, visits["male"][own]])
    ends, died = (visits["futime"][own] - visits["landmark"]) * with_outcome, visits["died"][own] & with_outcome
    x, t, marker, ends = (torch.tensor(a, dtype=torch.float32) for a in (x, t[rows], marker[rows], ends))
    paths = [[(0.0, 0), (end, 1)] if dead else [(0.0, 0)] for end, dead in zip(ends.tolist(), died, strict=True)]
    return ModelData(x, t, marker[..., None], paths, ends[:, None])


if __name__ == "__main__":
    torch.manual_seed(0)
    visits = dict(np.load(sys.argv[1]))
    parameters = ModelParameters(
        torch.tensor([0.5, 0.1]),
        PrecisionParameters.from_covariance(torch.diag(torch.tensor([1.0, 0.05])), "full"),
        PrecisionParameters.from_covariance(0.1 * torch.eye(1), "spherical"),
        {DEATH: Weibull(0.05, 1.0)},
        {DEATH: torch.zeros(1)},
        {DEATH: torch.zeros(2)},
    )
    design = ModelDesign(lambda fixed, x, random: fixed + random, regression_fn=line, link_fns={DEATH: line})
    model = MultiStateJointModel(design, parameters, torch.optim.Adam(parameters.parameters(), lr=0.1), verbose=False)
    training, new = subjects(visits, visits["train"], True), subjects(visits, visits["test"], False)
    start = time.process_time()
    model.fit(training)
    seconds = time.process_time() - start
    print(f"jmstate took {len(model.params_history_) - 1} steps")
    draws = model.predict_surv_logps(new, torch.full((len(visits["test"]), 1), HORIZON))
    np.savez(sys.argv[1], seconds=seconds, risks=1 - draws.exp().mean(dim=0)[:, 0].numpy())
