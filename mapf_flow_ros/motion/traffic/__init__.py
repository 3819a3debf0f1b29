"""Who may go how far: progress along routes, and the release rule."""
