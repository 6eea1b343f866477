"""Water networks that WNTR ships, in steady flow, run by EPANET through owa-epanet."""

import importlib.util
import os
import warnings
from pathlib import Path

import numpy as np
from epanet import toolkit as epanet

from perf.quality.problem import Floats, Problem, pointwise
from perf.quality.problems.inverse import calibration


class Network:
    def __init__(self, name: str) -> None:
        package = Path(importlib.util.find_spec("wntr").origin).parent
        self.project = project = epanet.createproject()
        epanet.open(project, str(package / "library" / "networks" / f"{name}.inp"), os.devnull, "")
        epanet.setstatusreport(project, epanet.NO_REPORT)
        epanet.openH(project)
        links = range(1, epanet.getcount(project, epanet.LINKCOUNT) + 1)
        nodes = range(1, epanet.getcount(project, epanet.NODECOUNT) + 1)
        self.pipes = [k for k in links if epanet.getlinktype(project, k) == epanet.PIPE]
        self.junctions = [k for k in nodes if epanet.getnodetype(project, k) == epanet.JUNCTION]

    def of_links(self, links: list[int], quantity: int) -> Floats:
        return np.array([epanet.getlinkvalue(self.project, k, quantity) for k in links])

    def of_nodes(self, nodes: list[int], quantity: int) -> Floats:
        return np.array([epanet.getnodevalue(self.project, k, quantity) for k in nodes])

    def set_links(self, links: list[int], quantity: int, values: Floats) -> None:
        for k, value in zip(links, values.tolist(), strict=True):
            epanet.setlinkvalue(self.project, k, quantity, value)

    def solve(self) -> None:
        epanet.initH(self.project, epanet.INITFLOW)  # from fresh flows, so no call depends on the one before
        with warnings.catch_warnings(action="ignore"):  # of negative pressures
            epanet.runH(self.project)


def design(size: int) -> Problem:
    """The cheapest diameters of the longest pipes of KY4, with a penalty on pressures under 40 psi."""
    network = Network("ky4")
    epanet.setoption(network.project, epanet.DEMANDMULT, 5.3)  # from the first hour's demand to the peak
    longest = np.argsort(-network.of_links(network.pipes, epanet.LENGTH), kind="stable")[:size]
    pipes = [network.pipes[k] for k in longest]
    lengths = network.of_links(pipes, epanet.LENGTH)
    built = network.of_links(pipes, epanet.DIAMETER).round(6)

    def pressures(diameters: Floats) -> Floats:
        network.set_links(pipes, epanet.DIAMETER, diameters)
        network.solve()
        return network.of_nodes(network.junctions, epanet.PRESSURE)

    required = np.minimum(40, pressures(built) - 1)

    def cost(diameters: Floats) -> float:
        shortfall = np.maximum(0, required - pressures(diameters)).sum()
        return 100 * (lengths @ diameters**1.5) / (lengths @ built**1.5) + 0.1 * shortfall

    return pointwise(cost, size, 2, 20, x0=built)._replace(largest_budget=10)


def roughness_and_demands() -> Problem:
    """Log factors on each pipe's roughness and each junction's demand in Net3, from 30 heads and 8 flows."""
    network, rng = Network("Net3"), np.random.default_rng(0)
    epanet.setoption(network.project, epanet.ACCURACY, 1e-8)
    pipes, junctions = network.pipes, network.junctions
    roughness = network.of_links(pipes, epanet.ROUGHNESS)
    demands = network.of_nodes(junctions, epanet.BASEDEMAND)
    gauges = rng.choice(junctions, 30, replace=False).tolist()
    meters = rng.choice(pipes, 8, replace=False).tolist()

    def readings(x: Floats) -> Floats:
        factors = np.exp(x)
        network.set_links(pipes, epanet.ROUGHNESS, roughness * factors[: len(pipes)])
        for k, demand in zip(junctions, (demands * factors[len(pipes) :]).tolist(), strict=True):
            epanet.setnodevalue(network.project, k, epanet.BASEDEMAND, demand)
        network.solve()
        return np.append(network.of_nodes(gauges, epanet.HEAD), network.of_links(meters, epanet.FLOW) / 100)

    return calibration(readings, rng.normal(0, 0.25, len(pipes) + len(junctions)), 1)
