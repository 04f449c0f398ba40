"""Reasons to doubt an estimate: verdicts, warnings and validation."""
