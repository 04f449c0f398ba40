# %% [markdown]
# # 7. Plan an experiment
#
# Before anything is bought: where to measure, where to excite, and how long to record? Afterwards
# we do the experiment, and see whether the errors are those that were promised.
#
# A pump fills a tank, directly and by way of a buffer. The tank drains into a basin. The numbers
# are rough guesses, which is all that planning needs.

# %%
import numpy as np
import pandas as pd

import netgraph as ng

net = ng.DynamicNetwork(dt=10)
net.add_module("pump", "tank", ng.transfer([0, 0.4], [1, -0.8]))
net.add_module("pump", "buffer", ng.transfer([0, 0.5], [1, -0.5]))
net.add_module("buffer", "tank", ng.transfer([0, 0.3], [1, -0.6]))
net.add_module("tank", "basin", ng.transfer([0, 0.3], [1, -0.7]))
for node, variance in {"pump": 0.1, "buffer": 0.05, "tank": 0.05, "basin": 0.1}.items():
    net.add_noise(node, variance=variance)
target = ("pump", "tank")

print(net.identifiability(measured=["pump", "tank"]))

# %% [markdown]
# ## Sensors and excitations
#
# The pump has a sensor already. A sensor costs 2, and one on the buffer 6. An excitation costs 5,
# but only 1 at the pump. Without a target, the plan is for every module.

# %%
prices = {
    "sensor_cost": {"buffer": 6, "tank": 2, "basin": 2},
    "excitation_cost": {"pump": 1, "buffer": 5, "tank": 5, "basin": 5},
    "installed": ["pump"],
}
print(net.plan_experiment(**prices))

plan = net.plan_experiment(target, **prices, unexcitable=["buffer"])
print(plan)
plan.draw("experiment.svg")

# %% [markdown]
# ## Is it accurate enough?
#
# The plan makes the module identifiable, which says nothing of how well. `accuracy` predicts that
# from the nominal dynamics, and ranks what one more sensor or excitation would add.

# %%
planned = plan.apply()
expected = planned.accuracy(target, plan.sensors, samples=1000)
print(expected)
print(expected.improvements())
expected.plot_improvements().figure.savefig("improvements.png")

# %% [markdown]
# An excitation at the pump is cheap and helps most. We add it, and ask how long to record for the
# gain to be within 5%, 19 times in 20.

# %%
planned.add_excitation("speed", "pump")
samples = planned.accuracy(target, plan.sensors).samples_for(0.05)
expected = planned.accuracy(target, plan.sensors, samples)
print(f"Record {samples:,} samples, which takes {samples * net.dt / 3600:.1f} hours.")
expected.plot_bode()[0].figure.savefig("expected.png")

# %% [markdown]
# ## Do the experiment
#
# A simulation can repeat it. Each fit reports its own errors, and their spread is the real one.
# From 20 runs, that spread is itself uncertain by 16%.

# %%
fits = []
for seed in range(20):
    data = planned.simulate(samples, seed=seed)[[*plan.sensors, *planned.excitations]]
    fits.append(ng.estimate(planned, target, data, nb=1, nf=1, nk=1, method="laplace"))

errors = {
    "predicted": [*expected.theta_std, expected.gain_std],
    "reported": np.mean([[*fit.theta_std, fit.gain_std] for fit in fits], axis=0),
    "spread": np.std([[*fit.theta, fit.gain] for fit in fits], axis=0, ddof=1),
}
print(pd.DataFrame(errors, index=["b1", "f1", "gain"]).round(4))
within = sum(abs(fit.gain / expected.gain - 1) < 0.05 for fit in fits)
print(f"The gain is within 5% in {within} of {len(fits)} runs.")

# %% [markdown]
# With a real plant, the guesses can be replaced after a first short experiment:
# `ng.estimate_all(net, data).to_network()` gives the nominal dynamics for the next plan.
