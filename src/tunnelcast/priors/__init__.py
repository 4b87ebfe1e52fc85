"""Default priors, priors in engineers' terms, and priors from an earlier fit."""
