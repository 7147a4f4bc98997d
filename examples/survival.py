"""Predict survival after year 2 from a marker's irregular visits until then, in a simulated cohort.

Run it with `python examples/survival.py`. It writes sofreg-survival.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import train_test_split

from sofreg import Curves, FunctionalSurvival, Predictors, plots

PATIENTS, LANDMARK = 900, 2

# Each patient's marker follows a line. Its value at the landmark sets the hazard, with age.
rng = np.random.default_rng(0)
level, trend, age = rng.normal(size=PATIENTS), rng.normal(0, 0.4, PATIENTS), rng.normal(60, 10, PATIENTS)
hazard = 0.1 * np.exp(level + trend * LANDMARK + 0.04 * (age - 60))
death, last_contact = rng.exponential(1 / hazard), rng.uniform(3, 12, PATIENTS)
years = np.minimum(death, last_contact)

# Visits go on until death, which would give it away. So keep those alive at the landmark, and their earlier visits.
kept = np.flatnonzero(years > LANDMARK)
print(f"{len(kept)} of {PATIENTS} patients are still at risk in year {LANDMARK}")
visits = [np.append(0, rng.uniform(0, LANDMARK, rng.integers(1, 6))) for _ in kept]
values = [level[i] + trend[i] * t + rng.normal(0, 0.4, len(t)) for i, t in zip(kept, visits, strict=True)]
X = Predictors({"marker": Curves.from_lists(visits, values)}, {"age": age[kept]})
y = np.rec.fromarrays([(death <= last_contact)[kept], years[kept] - LANDMARK], names="event,time")
X_train, X_test, y_train, y_test, _, true_hazard = train_test_split(X, y, hazard[kept], test_size=0.3, random_state=0)

model = FunctionalSurvival(domain=(0, LANDMARK)).fit(X_train, y_train)
print(model.summary())
print(f"1 - concordance, the test error: {1 - model.score(X_test, y_test):.3f}, against 0.5 for chance")

times = np.linspace(0, 8, 81)
survival, lower, upper = model.predict_survival(X_test, times, return_interval=True)
print(
    f"First test patient, five years on: {survival[0, 50]:.0%} (95% interval {lower[0, 50]:.0%} to {upper[0, 50]:.0%})"
)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plots.plot_curves(X_train, ax=left).set_xlabel("Years since enrolment")
for name, third in zip(("low", "middle", "high"), np.array_split(np.argsort(model.predict(X_test)), 3), strict=True):
    (line,) = right.plot(times, survival[third].mean(axis=0), label=f"{name} risk")
    right.plot(times, np.exp(-np.outer(true_hazard[third], times)).mean(axis=0), "--", color=line.get_color())
right.set(xlabel="Years since the landmark", ylabel="Survival", title="Predicted, and true (dashed)", ylim=(0, 1))
right.legend()
figure.savefig("sofreg-survival.png")
