"""Predict a liver patient's later bilirubin from two to five irregular clinic visits, with age and sex.

Run it with `python examples/irregular_visits.py`. It writes sofreg-irregular-visits.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import train_test_split

from sofreg import FunctionalRegressor, plots
from sofreg.datasets import load_pbc

pbc = load_pbc()
print(pbc.description)
X_train, X_test, y_train, y_test = train_test_split(pbc.predictors, pbc.y, test_size=0.3, random_state=0)

# The visits are used as they came: no grid, no interpolation.
model = FunctionalRegressor(domain=(0, 3)).fit(X_train, y_train)
print(model.summary())

predicted = model.predict(X_test)
lower, upper = model.predict_interval(X_test)
error, baseline = (np.sqrt(np.mean((y_test - guess) ** 2)) for guess in (predicted, y_train.mean()))
print(f"Test error: {error:.3f}, against {baseline:.3f} for predicting the mean")
print(f"95% intervals hold {np.mean((lower <= y_test) & (y_test <= upper)):.0%} of {len(y_test)} test patients")

# Neighbouring visits stand in for each other, so ask about stretches and not single times.
for effect in [model.effect(0, 3), *model.effect_regions()]:
    print(
        f"One unit higher from year {effect.start:.1f} to {effect.end:.1f}: "
        f"{effect.estimate:+.2f} (95% interval {effect.lower:+.2f} to {effect.upper:+.2f})"
    )

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
plots.plot_curves(pbc.predictors, pbc.y, ax=axes[0, 0]).set_xlabel("Years since enrolment")
plots.plot_slope(model, ax=axes[0, 1]).set_xlabel("Years since enrolment")
plots.plot_reconstruction(model, X_test[0], ax=axes[1, 0]).set_xlabel("Years since enrolment")
plots.plot_predictions(model, X_test, y_test, predicted=predicted, ax=axes[1, 1])
figure.savefig("sofreg-irregular-visits.png")
