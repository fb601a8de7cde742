"""The paper's own system: an autoencoder of mu-law codes, its recipe and its judge."""
