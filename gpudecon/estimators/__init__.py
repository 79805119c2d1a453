"""The mathematics, on arrays. Internal; the public functions are in `gpudecon`."""
