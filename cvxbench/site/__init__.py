"""The leaderboard: results scored again and ranked, drawn as static pages, and published."""

from cvxbench.site.build import build_site
from cvxbench.site.publishing import publish_site

__all__ = ["build_site", "publish_site"]
