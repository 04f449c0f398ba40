"""Generic identifiability of a module, with reasons and remedies."""
