# %% [markdown]
# # 4. Estimate with a missing node
#
# In the four-node network, w2 lies on a parallel path of the target w1 -> w3, and its noise
# reaches both ends. We simulate the network and withhold w2. A node without a column is not
# measured, so `estimate` rebuilds it together with the module.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import netgraph as ng

net = ng.load_example("four_node")
target = ("w1", "w3")

signals = net.simulate(150, seed=0)
data = signals.drop(columns="w2")
fit = ng.estimate(net, target, data, nb=2, nf=2, nk=1)
print(fit)

# %% [markdown]
# `fit.module` is a python-control transfer function. Since this is a simulation, we can set the
# module and the rebuilt signal beside the truth.

# %%
_, (upper, middle, lower) = plt.subplots(3, figsize=(7, 8), layout="constrained")
fit.plot_bode(truth=net.module(*target), ax=[upper, middle])
fit.plot_reconstructed("w2", truth=signals["w2"], ax=lower)
plt.savefig("missing_node.png")

# %% [markdown]
# ## Why the verdict matters
#
# The fit came with a warning: without w2 the module is *not identifiable*. Other networks give
# exactly the same w1, w3 and w4, and only the prior chooses among them. It may choose well, but
# no amount of data can confirm that. The verdict comes with remedies.

# %%
print(fit.identifiability)

# %% [markdown]
# A smaller network shows what is at stake. The input u reaches y directly and by way of x, which
# has no sensor. The two twins below differ only in how they divide the effect between the routes.


# %%
def twin(detour):
    network = ng.DynamicNetwork()
    network.add_module("u", "y", ng.transfer([0, 0.5, 0.8 - detour]))
    network.add_module("u", "x", ng.transfer([0, detour]))
    network.add_module("x", "y", ng.transfer([0, 1]))
    network.add_noise("x", variance=0.1)
    network.add_noise("y", variance=0.1)
    return network


twins = {detour: twin(detour) for detour in (0.2, 1.6)}
one, other = (network.simulate(1000, seed=0)[["u", "y"]] for network in twins.values())
print(f"Largest difference between the twins' u and y: {np.abs(one - other).max(axis=None):.1g}")

# %% [markdown]
# Their records are equal, though b2 of the module u -> y is 0.6 in one and -0.8 in the other. Any
# method must give both the same answer, and so be wrong about at least one.


# %%
def compare():
    for detour, network in twins.items():
        record = network.simulate(1000, seed=0).drop(columns="x")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ng.NetgraphWarning)  # we print the verdict instead
            found = ng.estimate(network, ("u", "y"), record, nb=2, nf=0, nk=1, method="laplace")
        print(
            f"true b2 {0.8 - detour:5.2f}, estimated {found.theta[1]:5.2f} "
            f"+/- {found.theta_std[1]:.2f}: {found.identifiability.verdict}"
        )


compare()

# %% [markdown]
# Now excite x, and measure a node z that x drives. There is still no sensor on x, but the module is
# identifiable, and the estimates tell the twins apart.

# %%
for network in twins.values():
    network.add_excitation("r", "x")
    network.add_module("x", "z", ng.transfer([0, 1], [1, -0.5]))
    network.add_noise("z", variance=0.1)

compare()
