"""The extreme learning machine as a scikit-learn estimator."""

import json
import numbers
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state, check_scalar
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._messages import Error


def _numbered(groups: ArrayLike) -> NDArray[np.int64]:
    if np.ndim(groups) != 1 or np.any(pd.isna(groups)):
        raise Error("give one group for each row, and none that is missing")
    return np.asarray(pd.factorize(pd.Series(groups), sort=True)[0], np.int64)


class ElmRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Draws `n_draws` hidden layers, fits each by ridge regression, and keeps the one that cross-validates best.

    The inputs are scaled to [-1, 1], and the weights drawn evenly from within `weight_range` of 0. `activation` is
    "tanh", "logistic" or "relu". `n_hidden` may be up to 4096. `cv` is the number of folds, up to 100:
    runs of rows, or whole `groups` if `fit` gets those.

    After `fit`, `errors_` has each draw's cross-validated squared error, summed over the targets, and `best_index_`
    the place of the least. That one flatters, since it was chosen. `layers_` has each draw's weights and biases.
    """

    def __init__(
        self,
        n_hidden: int = 64,
        *,
        n_draws: int = 20,
        cv: int = 5,
        ridge: float = 0.2,
        activation: str = "tanh",
        weight_range: float = 1.0,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.n_hidden = n_hidden
        self.n_draws = n_draws
        self.cv = cv
        self.ridge = ridge
        self.activation = activation
        self.weight_range = weight_range
        self.random_state = random_state

    def _options(self) -> dict[str, object]:
        if pd.isna(self.ridge) or pd.isna(self.weight_range):
            raise Error("ridge and weight_range must be numbers")
        return {
            "neurons": int(check_scalar(self.n_hidden, "n_hidden", numbers.Integral, min_val=1, max_val=4096)),
            "draws": int(check_scalar(self.n_draws, "n_draws", numbers.Integral, min_val=1, max_val=100_000)),
            "folds": int(check_scalar(self.cv, "cv", numbers.Integral, min_val=2, max_val=100)),
            "ridge": float(check_scalar(self.ridge, "ridge", numbers.Real, min_val=0, max_val=1e300)),
            "weight_range": float(
                check_scalar(self.weight_range, "weight_range", numbers.Real, min_val=0, max_val=1e6)
            ),
            "activation": str(self.activation),
            "seed": int(check_random_state(self.random_state).randint(2**31)),
        }

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Rows of one group, such as a day, always share a fold."""
        options = json.dumps(self._options())
        inputs, targets = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True, ensure_min_samples=2
        )
        numbered = None if groups is None else _numbered(groups)
        self._fit = _native.fit(inputs, targets.astype(np.float64).reshape(len(targets), -1), numbered, options)
        self._target_shape = targets.shape[1:]
        fit = json.loads(self._fit)
        self.errors_: NDArray[np.float64] = np.array(fit["errors"])
        self.best_index_: int = fit["winner"]
        self.layers_ = [
            {"weights": np.reshape(layer["weights"], (self.n_hidden, -1)), "biases": np.array(layer["biases"])}
            for layer in fit["layers"]
        ]
        return self

    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        check_is_fitted(self)
        inputs = validate_data(self, X, dtype=np.float64, reset=False)
        return _native.predict(self._fit, inputs).reshape(len(inputs), *self._target_shape)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
