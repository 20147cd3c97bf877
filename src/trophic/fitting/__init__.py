"""Tables, likelihoods, estimation and uncertainty. Internal."""
