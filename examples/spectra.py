"""Predict the fat content of meat from its near-infrared spectrum.

Run it with `python examples/spectra.py`. It writes sofreg-spectra.png. The spectra were recorded
on a Tecator Infratec Food and Feed Analyzer.
"""

import matplotlib.pyplot as plt
import numpy as np

from sofreg import FunctionalRegressor, plots
from sofreg.datasets import load_tecator

tecator = load_tecator()
print(tecator.description)
X_train, y_train = tecator.curves[:172], tecator.y[:172]  # the customary split
X_test, y_test = tecator.curves[172:], tecator.y[172:]

model = FunctionalRegressor().fit(X_train, y_train)
predicted = model.predict(X_test)
error, baseline = (np.sqrt(np.mean((y_test - guess) ** 2)) for guess in (predicted, y_train.mean()))
print(f"Test error: {error:.3f}, against {baseline:.3f} for predicting the mean")

# Neighbouring wavelengths move together, so good predictions need not pin down the slope at any one.
regions = model.effect_regions()
print(f"Stretches whose sign is sure: {len(regions)}")
for region in regions:
    print(f"{region.start:.0f} to {region.end:.0f} nm: {region.estimate / 100:+.3g} points of fat per 0.01 absorbance")

figure, axes = plt.subplots(2, 2, figsize=(10, 7), layout="constrained")
plots.plot_curves(X_train, y_train, ax=axes[0, 0]).set(xlabel="Wavelength (nm)", ylabel="Absorbance")
plots.plot_slope(model, ax=axes[0, 1]).set_xlabel("Wavelength (nm)")
plots.plot_predictions(model, X_test, y_test, predicted=predicted, ax=axes[1, 0])
plots.plot_residuals(model, X_test, y_test, predicted=predicted, ax=axes[1, 1])
figure.savefig("sofreg-spectra.png")
