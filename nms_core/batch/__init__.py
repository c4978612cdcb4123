"""Jobs: their settings, their lists, and running many of them. Shared by `nms` and the add-on's command."""
