"""An analysis for a reader: one function a section, each giving blocks."""
