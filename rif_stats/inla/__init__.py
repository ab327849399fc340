"""Nested Laplace approximation, refined by expectation propagation, for Poisson models with latent Gaussian terms."""
