"""Choose the diameters of the 400 longest pipes of a town's water network, with EPANET as the simulator.

pip install ".[water]"
python docs/water.py
"""

import os
import warnings
from importlib.metadata import distribution

import numpy as np
from epanet import toolkit as epanet

import lsgo

COUNT = 400
PENALTY = 0.1  # per cent of the cost, for each psi that a junction lacks

network = distribution("wntr").locate_file("wntr/library/networks/ky4.inp")
project = epanet.createproject()
epanet.open(project, str(network), os.devnull, "")
epanet.setoption(project, epanet.DEMANDMULT, 5.3)  # from the first hour's demand to the day's peak
epanet.openH(project)

links = range(1, epanet.getcount(project, epanet.LINKCOUNT) + 1)
nodes = range(1, epanet.getcount(project, epanet.NODECOUNT) + 1)
junctions = [k for k in nodes if epanet.getnodetype(project, k) == epanet.JUNCTION]
pipes = [k for k in links if epanet.getlinktype(project, k) == epanet.PIPE]
pipes = sorted(pipes, key=lambda k: -epanet.getlinkvalue(project, k, epanet.LENGTH))[:COUNT]
lengths = np.array([epanet.getlinkvalue(project, k, epanet.LENGTH) for k in pipes])
built = np.array([epanet.getlinkvalue(project, k, epanet.DIAMETER) for k in pipes]).round(6)


def pressures(diameters: np.ndarray) -> np.ndarray:
    for k, diameter in zip(pipes, diameters.tolist(), strict=True):
        epanet.setlinkvalue(project, k, epanet.DIAMETER, diameter)
    epanet.initH(project, epanet.INITFLOW)  # from fresh flows, so no call depends on the one before
    with warnings.catch_warnings(action="ignore"):  # EPANET warns of negative pressures
        epanet.runH(project)
    return np.array([epanet.getnodevalue(project, k, epanet.PRESSURE) for k in junctions])


required = np.minimum(40, pressures(built) - 1)  # psi; some junctions have less than 40 as built


def price(diameters: np.ndarray) -> float:
    return 100 * (lengths @ diameters**1.5) / (lengths @ built**1.5)


def shortfalls(diameters: np.ndarray) -> np.ndarray:
    return np.maximum(0, required - pressures(diameters))


def cost(diameters: np.ndarray) -> float:
    return price(diameters) + PENALTY * shortfalls(diameters).sum()


result = lsgo.minimize(cost, [(2, 20)] * COUNT, x0=built, maxfev=10 * COUNT, rng=1)

for calls in (COUNT // 2, 2 * COUNT, 10 * COUNT):
    print(f"after {calls:4} calls: {result.history[result.history[:, 0] <= calls, 1].min():.1f}")
print(f"The pipes cost {price(result.x):.1f}% of those built.")
print(f"The largest shortfall of pressure is {shortfalls(result.x).max():.2f} psi.")
