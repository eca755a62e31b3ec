"""The OpenAPI document, as generators of clients need it. Each step covers every route, so a route declares nothing."""
