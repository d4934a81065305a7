"""The page in the browser, for a live device or a replay.

The browser asks for the state ten times a second, so the server keeps nothing for any tab.
"""

from skyvcg.view.page.live import LivePage, live_page
from skyvcg.view.page.replay import Replay, replay_page

__all__ = ["LivePage", "Replay", "live_page", "replay_page"]
