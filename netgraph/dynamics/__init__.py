"""Transfer functions, state space, simulation and numerical immersion."""
