"""Failure probability from dependent monitoring variables, after Qin, Zhang, Wu and Zhang."""
