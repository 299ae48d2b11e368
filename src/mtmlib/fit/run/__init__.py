"""Running the chains of any fit: the runner, its schedule, when it stops, its checks and its draws."""
