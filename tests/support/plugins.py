"""Plugins made on the spot."""

from gpudecon.hooks import hookimpl


def offering(kind, *items):
    return type("Mine", (), {f"gpudecon_{kind}": hookimpl(lambda self: list(items))})()
