"""The live console: a page, and the HTTP routes and WebSocket behind it."""
