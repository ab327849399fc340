"""The REST API. Routes only connect things."""
