"""Scenes: bring images in, correct what was read from them, and look after the workspace."""

import streamlit as st

from cdcore.web import context, navigation
from cdcore.web.drafting import current_draft, expect_scenes
from cdcore.web.finding import find_imagery, offer_samples
from cdcore.web.scenes_adding import browse_folder, report_imports, upload_scenes
from cdcore.web.scenes_gallery import gallery, no_scenes, pair_bar
from cdcore.web.scenes_runs import run_list, storage
from cdcore.web.widgets import stylesheet

TABS = {
    "yours": ":material/photo_library: Your scenes",
    "folder": ":material/folder: From a folder",
    "catalogue": ":material/travel_explore: Search a catalogue",
    "samples": ":material/download: Samples",
    "runs": ":material/history: Runs and storage",
}

stylesheet("shell/scenes.css")
workspace = context.workspace()
tab, place = navigation.tabs(TABS)
if tab in ("catalogue", "samples"):
    expect_scenes()

with place:
    if tab == "yours":
        upload_scenes()
        with st.container():
            importing = report_imports()
            scenes = workspace.scenes.all()
            draft = current_draft(scenes)
            if scenes and not importing:
                pair_bar(draft, scenes)
        if scenes:
            gallery(draft, scenes)
        elif not importing:
            no_scenes()
    elif tab == "folder":
        browse_folder(context.settings().scenes)
    elif tab == "catalogue":
        find_imagery(workspace)
    elif tab == "samples":
        offer_samples(workspace)
    else:
        storage()
        run_list()
