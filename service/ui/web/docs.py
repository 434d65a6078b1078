"""OpenAPI documentation that needs no internet."""

from typing import Any

import msgspec
from fastapi import FastAPI
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles
from swagger_ui_bundle import swagger_ui_path

_EXAMPLE = {"train": "K-101", "time": "2026-02-19T08:00:00Z", "values": {"K101.SPEED": 12000}}
READINGS_BODY = {"requestBody": {"required": True, "content": {"application/json": {"example": _EXAMPLE}}}}


def answers(kind: object) -> dict[int | str, dict[str, Any]]:
    """Build the OpenAPI schema of a response, which FastAPI cannot derive from msgspec's types."""
    (schema,), parts = msgspec.json.schema_components([kind], ref_template="{name}")

    def inlined(node: Any) -> Any:
        if isinstance(node, dict):
            return (
                inlined(parts[node["$ref"]]) if "$ref" in node else {k: inlined(v) for k, v in node.items()}
            )
        return [inlined(each) for each in node] if isinstance(node, list) else node

    return {200: {"content": {"application/json": {"schema": inlined(schema)}}}}


def add_docs(app: FastAPI) -> None:
    app.mount("/docs/assets", StaticFiles(directory=swagger_ui_path))

    @app.get("/docs", include_in_schema=False)
    def docs() -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="/docs/openapi.json",
            title="couplingwatch API",
            swagger_js_url="/docs/assets/swagger-ui-bundle.js",
            swagger_css_url="/docs/assets/swagger-ui.css",
            swagger_favicon_url="data:,",
            swagger_ui_parameters={"validatorUrl": None},
        )

    @app.get("/docs/openapi.json", include_in_schema=False)
    def for_the_viewer() -> dict[str, Any]:
        """The packaged viewer refuses the label 3.1, though it shows these schemas well."""
        return app.openapi() | {"openapi": "3.0.3"}
