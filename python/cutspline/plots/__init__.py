"""Pictures. Matplotlib is imported only when a module of this folder is."""
