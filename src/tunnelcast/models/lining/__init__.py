"""Rings along a tunnel: neighbours, stretches that speed up, surveys' offsets and strengthening (docs/lining.md).

    change of ring i from s to t  ~  Gamma(pace_i(t) · (A(τ(t)) − A(τ(s))), rate)

    pace_i(t) = usual_i · local drift_i(t) · surge_i(t) · strengthening_i(t)
    reading   = the true level, plus its survey's offset, plus noise

Each factor of the pace is lognormal. `data.py` lays the rings out, `surges.py` finds the stretches that have sped up,
`density.py` has the likelihood, and `paces.py` draws each ring's pace given the parameters.
"""
