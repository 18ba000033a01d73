"""The live process: sequencer, gateways, control API and standby."""
