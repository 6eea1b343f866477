"""Calibrate 300 thermistors in one oven, whose own sensor has an unknown gain and offset.

python docs/calibration.py
"""

import numpy as np

import lsgo

COUNT = 300
SETTINGS = np.linspace(280, 370, 12)  # kelvin, as the oven shows them


def model(x: np.ndarray) -> np.ndarray:
    """The logarithm of each resistance at each setting, and a reference thermometer's readings."""
    gain, offset = x[:2]
    resistance, beta = x[2:].reshape(COUNT, 2).T[:, :, None]
    kelvin = gain * SETTINGS + offset
    return np.append(np.log(resistance) + beta * (1 / kelvin - 1 / 298.15), kelvin)


rng = np.random.default_rng(0)
truth = np.append([1.01, -2.5], rng.uniform([8e3, 3500], [12e3, 4200], (COUNT, 2)))
errors = np.append(np.full(COUNT * SETTINGS.size, 0.002), np.full(SETTINGS.size, 0.05))
measured = model(truth) + errors * rng.standard_normal(errors.size)

x0 = np.append([1, 0], np.tile([1e4, 4000], COUNT))
result = lsgo.least_squares(lambda x: (model(x) - measured) / errors, x0, rng=1)

deviations = lsgo.standard_errors(result, absolute_sigma=True)  # the residuals are in units of their errors
print(f"{x0.size} parameters in {result.nfev} calls")
for k, name in enumerate(["gain", "offset", "first resistance", "first beta"]):
    print(f"{name:17} {result.x[k]:10.4f} ± {deviations[k]:.4f}   (truly {truth[k]:.4f})")
