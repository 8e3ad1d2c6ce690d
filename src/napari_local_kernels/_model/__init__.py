"""The mathematics, and checks of its arguments: kernels, losses, noise, cameras and PSFs."""
