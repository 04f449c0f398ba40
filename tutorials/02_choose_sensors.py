# %% [markdown]
# # 2. Choose sensors
#
# Which nodes must be measured to estimate a module, and what is the cheapest choice?
#
# Here heat reaches a room from a heater, directly and by way of a duct and a wall. The weather
# acts on both the heater and the room.

# %%
import netgraph as ng

net = ng.DynamicNetwork(dt=60)
for source, sink in [
    ("heater", "room"),
    ("heater", "duct"),
    ("duct", "wall"),
    ("wall", "room"),
    ("weather", "heater"),
    ("weather", "room"),
    ("room", "attic"),
]:
    net.add_module(source, sink)
net.add_excitation("command", "heater")
target = ("heater", "room")

print(net.select_sensors(target))

# %% [markdown]
# ## Costs and installed sensors
#
# One sensor anywhere on the path through the duct and the wall blocks it. A sensor costs 1 unless
# you say otherwise, and nothing if it is there already. No valid set is cheaper than the plan's.

# %%
plan = net.select_sensors(target, cost={"wall": 20, "duct": 3}, installed=["room"])
print(plan)
net.draw("plan.svg", plan=plan)

# %% [markdown]
# ## Nodes that cannot be measured
#
# When no allowed set meets the conditions, the plan names the nodes to *rebuild* from the other
# signals. Read its verdict: a node can be rebuilt even where the module is not identifiable.

# %%
print(net.select_sensors(target, forbidden=["weather"]))
print(net.select_sensors(target, forbidden=["duct", "wall"]))

# %% [markdown]
# ## Several targets
#
# One set of sensors can serve a list of modules.

# %%
print(net.select_sensors([target, ("room", "attic")], cost={"wall": 20}))
