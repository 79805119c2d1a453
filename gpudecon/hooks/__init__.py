"""What a plugin needs: the hook marker and the objects that hooks return."""

from gpudecon.hooks._objects import Kernel, Layout, Neighbourhood, Preview, TickFormat, Weights
from gpudecon.hooks._specs import hookimpl

__all__ = ["Kernel", "Layout", "Neighbourhood", "Preview", "TickFormat", "Weights", "hookimpl"]
