"""The errors of stands that are rows of a table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geobiomass.methods.input_errors import InputUncertainty, moved, stock_effect
from geobiomass.methods.method import StandMethod
from geobiomass.methods.stands import Prediction, Strata, predict


def input_change(
    method: StandMethod,
    batches: Sequence[Strata],
    prediction: Prediction,
    stated: InputUncertainty,
    given: np.ndarray,
) -> np.ndarray:
    """What one standard deviation of an input adds above and below ground, in each stand.

    `given` has the deviation for each row of the batches.
    """
    count, name = len(prediction.flags), stated.variable
    if name == method.stock:
        stock = sum(np.bincount(strata.stand, strata.volume, count) for strata in batches)
        of_stand = np.full(count, np.nan)  # the error is the whole stand's, on any of its rows
        np.fmax.at(of_stand, batches[0].stand, given)
        return stock_effect(prediction.values[:2], stock, stated.deviation(stock, of_stand))

    def masses(sign: int) -> np.ndarray:
        values = batches[0].variables[name]
        variables = batches[0].variables | {
            name: moved(values, stated.deviation(values, given), sign)
        }
        shifted = [replace(strata, variables=variables) for strata in batches]
        return predict(method.bare, count, shifted).values

    return (masses(1) - masses(-1)) / 2
