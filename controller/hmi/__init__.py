"""The live web HMI (docs/control-room.md)."""
