"""Ready-made plant models."""

from ._reaction_convection_diffusion import reaction_convection_diffusion

__all__ = ["reaction_convection_diffusion"]
