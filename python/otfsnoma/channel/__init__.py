"""TDL profiles, Jakes fading and radio impairments."""
