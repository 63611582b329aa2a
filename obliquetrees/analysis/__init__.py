"""Where trees differ, embeddings, clusters and smaller forests."""
