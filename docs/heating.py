"""Plan a day of heating in 288 slots of five minutes: cheap, yet warm when someone is at home."""

import numpy as np
from scipy import signal

import lsgo

HOURS = np.arange(288) / 12
OUTSIDE = 2 - 4 * np.cos(2 * np.pi * (HOURS - 4) / 24)  # °C
PRICE = np.select([HOURS < 6, (HOURS >= 17) & (HOURS < 20)], [0.12, 0.45], 0.25)  # per kWh
AT_HOME = ((HOURS >= 6.5) & (HOURS < 9)) | ((HOURS >= 17) & (HOURS < 23))
AT_MIDNIGHT = 17.0  # °C

# The air (1 kWh/K) trades 1.5 kW/K with the walls (10 kWh/K), which lose 0.2 kW/K to the outside.
HOUSE = signal.cont2discrete(
    (np.array([[-1.5, 1.5], [0.15, -0.17]]), np.diag([1.0, 0.02]), np.eye(1, 2), np.zeros((1, 2))), 1 / 12
)[:4]
HEATER, WEATHER = (signal.ss2tf(*HOUSE, input=k) for k in range(2))
UNHEATED = AT_MIDNIGHT + signal.lfilter(WEATHER[0][0], WEATHER[1], OUTSIDE - AT_MIDNIGHT)


def cost(kilowatts: np.ndarray) -> float:
    air = UNHEATED + signal.lfilter(HEATER[0][0], HEATER[1], kilowatts)
    discomfort = np.sum((air[AT_HOME] - 21) ** 2)
    return float(PRICE @ kilowatts + discomfort) / 12


if __name__ == "__main__":
    steady = np.full(288, 4.0)
    result = lsgo.minimize(cost, [(0, 10)] * 288, x0=steady, maxfev=50_000, rng=1)
    print(f"steady heating costs {cost(steady):.2f}, the plan {result.fun:.2f}")
    print("kW by hour:", result.x.reshape(24, 12).mean(axis=1).round(1))
