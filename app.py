"""The dashboard. Start it with `cdcore serve` or `streamlit run app.py`."""

import streamlit as st

from cdcore.errors import CdcoreError
from cdcore.web import site
from cdcore.web.widgets import apologise

site.prepare_from_streamlit()

app = st.App(
    site.SCRIPT,
    routes=site.routes(),
    middleware=site.middleware(),
    lifespan=site.lifespan,
    on_script_error=apologise,
    exception_handlers={CdcoreError: site.explain},
)
