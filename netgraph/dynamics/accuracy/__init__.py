"""The information that a record holds about a module, from the spectra of its signals."""
