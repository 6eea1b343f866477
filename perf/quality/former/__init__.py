"""The 63 smaller problems on which release 0.2.0 was developed and judged. All now serve development."""
