"""Plans from files, scripts and installed packages."""
