"""The recipe `unsup-wavenet-svc`."""
