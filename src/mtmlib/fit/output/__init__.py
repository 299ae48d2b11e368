"""What a fit leaves behind: its result in memory, its folder, the archives in it, and its report."""
