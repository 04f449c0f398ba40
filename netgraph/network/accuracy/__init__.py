"""The accuracy to expect from an experiment, before it is done."""
