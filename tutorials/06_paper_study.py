# %% [markdown]
# # 6. The paper's study
#
# How much is lost when w2 of the four-node network cannot be measured? Each run simulates 150
# samples, and six estimators fit w1 -> w3 to that same record:
#
# | w2 is | Kernel method | Classical direct method, true orders |
# |---|---|---|
# | measured | EBDM | DM+TO |
# | ignored | EBDM+M | DM+TO+M |
# | rebuilt | MC-EBDM; with w1 as an additional output, MC-EBDMA | |

# %%
import matplotlib.pyplot as plt

import netgraph as ng

study = ng.run_study(runs=3)
print(study)

# %% [markdown]
# A fit of 1 is perfect. Three runs only show the way: the paper takes 50.
#
# Mind the note under the table. Without w2 this module is not identifiable, so a method that
# rebuilds w2 leans on its prior, and warns in every run. Each fit is a row of `study.runs`:

# %%
print(study.runs.query("method == 'MC-EBDMA'")[["run", "fit_impulse", *study.parameters]])
print("True parameters:", study.true_theta)

# %% [markdown]
# In the plot of the parameters, a box away from the dashed line shows bias.

# %%
study.plot_fits()
study.plot_parameters()
plt.show()

# %% [markdown]
# ## The full study
#
# ```python
# study = ng.run_study(checkpoint="study.jsonl", progress=True)
# study.to_csv("runs.csv")
# ```
#
# or `netgraph study --checkpoint study.jsonl -o runs.csv --plot boxes.png`. After an
# interruption, the same call resumes. `options=ng.Options.paper()`, or `--paper`, uses the
# paper's own solver settings, which take minutes for each fit that rebuilds w2.
#
# For a network of your own: `ng.run_study(net, ("u", "y"), missing=["x"], samples=500)`.
