"""The drawings of the hardware pages."""
