"""Tables of signals: their columns, time stamps and readings. It knows nothing of networks."""
