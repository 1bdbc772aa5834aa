"""The scheduler, scenario replay, historian, HMI and the meritmesh command."""
