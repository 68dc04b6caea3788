"""How members vary about their clusters: links, priors, covariates' effects and `Variation`."""
