"""Generated order flow, and a stand-in for the exchange."""
