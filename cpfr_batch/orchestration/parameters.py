"""Keeping secrets out of the parameters that Prefect stores for a flow run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Flow, get_client
from prefect.context import FlowRunContext

from cpfr_batch.core.secrets import redacted

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class _RedactingFlow(Flow[Parameters, Result]):
    """A flow that, when it is called from Python, sends the server no secret in its parameters."""

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        return _without_secrets(super().serialize_parameters(parameters))


def redacting_flow(
    name: str, seconds: float
) -> Callable[[Callable[Parameters, Result]], Flow[Parameters, Result]]:
    """Return a decorator that makes such a flow, with that time limit and no stored result."""

    def decorate(function: Callable[Parameters, Result]) -> Flow[Parameters, Result]:
        return _RedactingFlow(function, name=name, persist_result=False, timeout_seconds=seconds)

    return decorate


def redact_stored_parameters() -> None:
    """Overwrite any secret in this flow run's stored parameters.

    A deployment's run is created by the server, before any of our code can see its parameters.
    """
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    if run and (safe := _without_secrets(run.parameters)) != run.parameters:
        with get_client(sync_client=True) as client:
            client.update_flow_run(run.id, parameters=safe)


def _without_secrets(parameters: dict[str, Any]) -> dict[str, Any]:
    return {name: redacted(x) if isinstance(x, str) else x for name, x in parameters.items()}
