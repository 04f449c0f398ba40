"""Redraw the diagrams in this folder: python docs/images/make.py"""

from pathlib import Path

import netgraph as ng

folder = Path(__file__).parent
net = ng.load_example("four_node")
target, measured = ("w1", "w3"), ["w1", "w3", "w4"]

net.draw(folder / "four_node.svg", predictor=net.select_predictor(target, measured))
net.draw(folder / "check.svg", report=net.check(target, measured))
net.draw(folder / "sensors.svg", plan=net.select_sensors(target, installed=["w1"]))
net.immerse(keep=measured).draw(folder / "immersed.svg")
