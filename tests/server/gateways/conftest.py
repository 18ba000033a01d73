from tests.server.gateways.scripted import either, scripted, venue

__all__ = ["either", "scripted", "venue"]
