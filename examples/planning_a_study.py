"""Use a pilot study to split a budget between subjects and points, then check the forecast.

Run it with `python examples/planning_a_study.py`. It writes sofreg-planning-a-study.png.
"""

import numpy as np

from sofreg import FunctionalRegressor, PowerLawModel, plan_study

# A simulation stands in for nature, so that the planned study can be run at the end.
nature = PowerLawModel(alpha=1, smoothness=0.5)
pilot = FunctionalRegressor(domain=(0, 1), periodic=True).fit(*nature.sample(150, 10, random_state=0))

# Enrolling a subject costs as much as 10 measurements. The aim, "error", is to predict subjects who
# are measured as the study's are; objective="risk" would plan for the slope instead.
plan = plan_study(pilot, budget=5000, subject_cost=10, measurement_cost=1, objective="error", design="independent")
print(plan)
plan.plot().figure.savefig("sofreg-planning-a-study.png")

study = FunctionalRegressor(domain=(0, 1), periodic=True).fit(*nature.sample(plan.n, plan.m, random_state=1))
curves, y = nature.sample(2000, plan.m, random_state=2)
error = np.mean((y - study.predict(curves)) ** 2)
print(f"\nThe planned study's mean squared error: {error:.3f}, against {plan.error:.3f} in the forecast")
