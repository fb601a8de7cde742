"""The configuration that we ship: small networks that correct plain signal processing."""
