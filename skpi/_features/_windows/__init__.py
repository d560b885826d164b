"""What the values before an origin say: classical forecasts, a scale, and features.

`read_windows` is the way in. The rest is compiled, and is loaded on first use.
The default forecaster's network was trained on these features, so a change to any of
them needs a new network and a migration.
"""
