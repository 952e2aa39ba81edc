"""The models that feed the kernel: Earth orientation, gravity fields and atmospheres."""
