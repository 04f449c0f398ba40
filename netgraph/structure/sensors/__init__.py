"""The cheapest sensors for one or more targets."""
