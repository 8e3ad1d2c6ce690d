"""The napari plugin. Imports point down: qt, state, then layers and tasks."""
