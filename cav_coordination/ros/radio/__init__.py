"""The radio's frames over DDS, and the topics of whole messages that stand beside them."""
