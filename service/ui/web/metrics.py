"""The route that Prometheus scrapes."""

from fastapi import APIRouter, Response
from prometheus_client import generate_latest

from couplingwatch.service.runtime.live.runtime import Service
from couplingwatch.service.runtime.monitoring.metrics import registry_of


def metric_routes(service: Service) -> APIRouter:
    router, registry = APIRouter(), registry_of(service)

    @router.get("/metrics", response_class=Response)
    def get_metrics() -> Response:
        """In Prometheus' text format."""
        return Response(generate_latest(registry), media_type="text/plain; version=0.0.4")

    return router
