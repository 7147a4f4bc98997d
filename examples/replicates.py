"""Calibrate on samples that were each scanned three times.

Run it with `python examples/replicates.py`. It writes sofreg-replicates.png. The spectra are simulated: the
analyte's band overlaps another, each sample has a matrix of its own, and each scan has its own baseline and noise.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GroupKFold, cross_val_predict

from sofreg import Curves, FunctionalRegressor, plots

SCANS = 3
NM = np.linspace(1100, 1700, 121)
rng = np.random.default_rng(0)


def band(centre, width):
    return np.exp(-0.5 * ((NM - centre) / width) ** 2)


def scan(content):
    """Spectra of samples with these contents, a row for each scan."""
    n = len(content)
    matrix = np.array([band(centre, 25) for centre in np.linspace(1120, 1680, 15)])
    samples = 0.05 * np.outer(content, band(1400, 15)) + np.outer(rng.uniform(0.2, 0.6, n), band(1440, 40))
    samples += rng.normal(0, 0.01, (n, len(matrix))) @ matrix
    baselines = rng.normal(0, 0.02, (n * SCANS, 1))
    return np.repeat(samples, SCANS, axis=0) + baselines + rng.normal(0, 0.001, (n * SCANS, len(NM)))


content = rng.uniform(1, 5, 30)
X = Curves.from_grid(scan(content), NM)
y = np.repeat(content + rng.normal(0, 0.1, len(content)), SCANS)  # one reference value for each sample
sample = np.repeat(np.arange(len(content)), SCANS)

model = FunctionalRegressor().fit(X, y, groups=sample)
print(model.summary())

# A fold that held one scan of a sample while the fit saw the others would flatter the model.
folds = list(GroupKFold(5).split(y, groups=sample))
predicted = cross_val_predict(FunctionalRegressor(), X, y, cv=folds, params={"groups": sample})
print(f"Held-out error: {np.sqrt(np.mean((y - predicted) ** 2)):.3f}, against {y.std():.3f} for predicting the mean")

# Three new samples: an ordinary one, one far richer than any so far, and one with a contaminant.
truth = np.array([3.0, 20.0, 3.0])
spectra = scan(truth)[::SCANS]
spectra[2] += 0.2 * band(1250, 15)
new = Curves.from_grid(spectra, NM)
rows = zip(truth, model.predict(new), *model.predict_interval(new), *model.diagnostics(new), strict=True)
for true, guess, lower, upper, within, outside, flag in rows:
    distances = f"within {within:.2f}, outside {outside:.2f}"
    print(f"True {true:g}: {guess:.2f} ({lower:.2f} to {upper:.2f}); {distances}; {flag or 'ordinary'}")

figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
plots.plot_curves(X, y, ax=axes[0]).set(xlabel="Wavelength (nm)", ylabel="Absorbance")
plots.plot_slope(model, ax=axes[1]).set_xlabel("Wavelength (nm)")
plots.plot_predictions(model, X, y, predicted=predicted, groups=sample, ax=axes[2])
figure.savefig("sofreg-replicates.png")
