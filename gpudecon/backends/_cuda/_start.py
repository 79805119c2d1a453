from gpudecon._errors import BackendError

def start(device):
    raise BackendError("x")
