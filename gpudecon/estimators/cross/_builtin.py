"""The estimators of covariance, registered like any plugin's."""

from gpudecon.estimators.cross import _overlap, _standard
from gpudecon.hooks._objects import Covariance
from gpudecon.hooks._specs import hookimpl


@hookimpl
def gpudecon_covariances() -> list[Covariance]:
    return [
        Covariance("overlap", _overlap.estimate, correlation_only=True, description="Fading overlap of all returns"),
        Covariance("five_minute", _standard.five_minute, description="Subsampled five-minute returns"),
        Covariance("realized_kernel", _standard.realized_kernel, description="Parzen kernel on refresh times"),
        Covariance("hayashi_yoshida", _standard.hayashi_yoshida, description="Pre-averaged Hayashi-Yoshida"),
    ]
