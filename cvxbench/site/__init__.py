"""The leaderboard as static pages: tables, charts, drawings and templates."""
