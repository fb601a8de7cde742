"""The paper's own system: DDSP's autoencoder, with tables that are learned as samples."""
