"""What the widgets know and do, with events and no Qt. It runs on a viewer with no window."""
