"""The model of each value of an observation, and the training of all networks."""
