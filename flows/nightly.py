"""The nightly flow, as prefect.yaml deploys it. It lives in the package, for `cpfr serve`."""

from cpfr_batch.orchestration.flows import nightly

__all__ = ["nightly"]
