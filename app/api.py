"""Builds the FastAPI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from app.bonds import price_route as bond_prices
from app.bonds import routes as bonds
from app.calibrations import routes as calibrations
from app.curves import routes as curves
from app.hedging import routes as hedging
from app.jobs import routes as jobs
from app.jobs.files import FileWork
from app.jobs.store import JobStore
from app.operations import health, metrics
from app.operations.gateway import Gateway
from app.pricing import routes as pricing
from app.references import Stores
from app.settings import Settings
from app.storage.cache import ResultCache
from app.web import reference_page
from app.web.engine import Engine
from app.web.errors import answer_errors_as_problems
from app.web.reference import complete_reference
from app.workbench import routes as workbench

_DESCRIPTION = """Prices convertible bonds.

Dates are ISO 8601. Rates, spreads and volatilities are decimals: 0.05 is 5%. Bond prices are points, per 100 of face.
Stock prices and cash dividends are in the stock's currency."""


def create_api() -> FastAPI:
    settings = Settings()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Any]]:
        cache, stores = ResultCache(settings.cache_url or settings.redis_url), Stores.at(settings.redis_url)
        await cache.connect()
        engine = Engine(cache, stores, settings)
        checking = asyncio.create_task(stores.curves.warn_if_it_may_lose_curves())
        yield {"engine": engine, "settings": settings, "jobs": JobStore(settings.redis_url), "files": FileWork()}
        checking.cancel()
        engine.close()
        await asyncio.gather(cache.close(), stores.close())

    api: FastAPI = FastAPIOffline(
        title="cbpricer",
        version=version("cbpricer"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        swagger_ui_parameters={"url": reference_page.DOCUMENT, "validatorUrl": None, "tryItOutEnabled": True},
    )
    # A bond's name may hold a slash, so the route that prices one comes before the one that fetches it.
    features = (
        pricing,
        hedging,
        bond_prices,
        bonds,
        curves,
        calibrations,
        jobs,
        health,
        metrics,
        workbench,
        reference_page,
    )
    routers = [feature.router for feature in features]
    for router in routers:
        api.include_router(router)
    answer_errors_as_problems(api)
    api.add_middleware(Gateway, keys=settings.api_keys)
    if settings.cors_origins:
        # Outside the gateway, since a browser sends no key with its preflight, and must be able to read a 401.
        api.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["*"],
            expose_headers=["*"],
        )
    complete_reference(api, routers)
    return api
