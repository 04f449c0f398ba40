"""The cheapest sensors and excitations that make modules identifiable."""
