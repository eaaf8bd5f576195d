"""A simulated town on five dates, optical and radar, with exact truth. Made by seeded code: it does not exist."""

from cdcore.scenes.demo.files import Demo, write_demo, write_demo_footprints, write_demo_pair, write_demo_series
from cdcore.scenes.demo.story import Change, Story

__all__ = ["Change", "Demo", "Story", "write_demo", "write_demo_footprints", "write_demo_pair", "write_demo_series"]
