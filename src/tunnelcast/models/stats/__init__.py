"""Statistics that know nothing of tunnels: distributions, copulas, mixtures and predictive checks."""
