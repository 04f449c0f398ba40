# %% [markdown]
# # 3. Draw and immerse
#
# `draw` writes SVG, PNG, PDF or DOT, by the suffix, and shows the diagram in a notebook. This is
# the four-node network of the paper, in which w2 has no sensor.

# %%
import numpy as np

import netgraph as ng

net = ng.load_example("four_node")
target, measured = ("w1", "w3"), ["w1", "w3", "w4"]
net.draw("network.svg", target=target, measured=measured)

# %% [markdown]
# A failed check is drawn with its offending paths.

# %%
net.draw("check.svg", report=net.check(target, measured))

# %% [markdown]
# A predictor model is drawn with its signal sets.

# %%
net.draw("predictor.svg", predictor=net.select_predictor(target, measured))

# %% [markdown]
# ## Immersion
#
# What does the network look like to someone who cannot see w2? *Immersion* removes a node and
# leaves the other signals as they were. Its paths become modules, and its noise becomes a source
# that several nodes share.

# %%
small = net.immerse(keep=measured)
print(small)
print("Shared noise:", dict(small.sources))
small.draw("immersed.svg", target=target)

# %% [markdown]
# The target has changed: G31 has become G31 + G32 G21. An estimate that ignores w2 aims at this
# sum, and the shared noise biases it further.

# %%
z = np.exp(1j * np.linspace(0, np.pi, 200))
direct = net.module("w1", "w3")(z)
detour = net.module("w2", "w3")(z) * net.module("w1", "w2")(z)
immersed = small.module("w1", "w3")(z)
print(f"Largest distance from G31:           {np.abs(immersed - direct).max():.2g}")
print(f"Largest distance from G31 + G32 G21: {np.abs(immersed - direct - detour).max():.2g}")

# %% [markdown]
# The result is a network like any other: check it, simulate it or save it.

# %%
print(small.check(target))
small.save("immersed.toml")
