"""Distances as differentiable functions in PyTorch, JAX and CasADi.

Each framework has a module, which imports it: `from sosgeom.autodiff import torch`, `jax` or `casadi`.
Each has `distance`, `self_distances`, `scene_distances` and `link_pose`.
"""
