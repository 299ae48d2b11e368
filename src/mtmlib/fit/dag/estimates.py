"""The probability of each edge, from the orders that were drawn."""

import numpy as np
import pandas as pd

from mtmlib.fit.draws import Draws
from mtmlib.fit.messages import counted
from mtmlib.fit.problem import Estimates
from mtmlib.models.dag import OrderModel


def estimate(model: OrderModel, columns: list[str], draws: Draws) -> Estimates:
    probabilities = np.zeros((model.p, model.p))
    for order, share in zip(draws.distinct[0], draws.shares, strict=True):
        probabilities += share * model.graph(order.astype(np.int64))
    sources, targets = np.nonzero(probabilities)
    names, found = np.array(columns, object), np.minimum(probabilities[sources, targets], 1).round(12)
    edges = pd.DataFrame({"source": names[sources], "target": names[targets], "probability": found})
    edges = edges.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
    likely = counted((found > 0.5).sum(), "edge")
    findings = (
        f"The {model.p} columns have {likely} with a probability above 0.5. "
        "Edges and their directions depend on the columns' relative scale."
    )
    return Estimates({"edges": edges}, draws, columns, findings)
